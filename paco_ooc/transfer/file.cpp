#include "file.hpp"

#include <sys/stat.h>

#include <cerrno>
#include <chrono>
#include <system_error>
#include <thread>

#include "signals.hpp"

namespace transfer {
namespace {

template <class Call>
auto uninterrupted(Call call) {
    auto result = call();
    while (result < 0 && errno == EINTR) result = call();
    return result;
}

// The naps between tries. A system call that did the waiting would hear no signal, as those go to another thread.
// Time is the sum of the naps, so that a job which is suspended as a whole does not lose patience with itself.
class Wait {
public:
    Wait(int64_t file, const char* awaited, double patience) : file_(file), awaited_(awaited), patience_(patience) {}

    // False once patience has run out.
    bool nap() {
        if (waited_ >= patience_) return false;
        if (since_signal_ >= grace) throw Failure{file_, EINTR, std::string("waiting for ") + awaited_};
        const double seconds = std::clamp(waited_ / 8, shortest_nap, longest_nap);
        std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
        waited_ += seconds;
        if (signalled()) since_signal_ += seconds;
        return true;
    }

    void begin_again() { waited_ = since_signal_ = 0; }

private:
    static constexpr double shortest_nap = 5e-5, longest_nap = 0.1;
    // To give up leaves a tile half written, so an ordinary wait is seen out even after a signal.
    static constexpr double grace = 2;

    int64_t file_;
    const char* awaited_;
    double patience_, waited_ = 0, since_signal_ = 0;
};

// These locks belong to the open file, not to the process, so they also hold between threads.
#ifdef F_OFD_SETLK
constexpr int set_lock = F_OFD_SETLK, get_lock = F_OFD_GETLK;
#else
constexpr int set_lock = -1, get_lock = -1;  // which fcntl refuses, as does a kernel that is too old for them
#endif

bool means_no_locks(int error) {
    constexpr int kernel_not_supported = 524;  // ENOTSUPP, which some cluster filesystems let out
    return error == ENOLCK || error == ENOSYS || error == EINVAL || error == EOPNOTSUPP ||
           error == kernel_not_supported;
}

}  // namespace

File::File(int64_t number, std::string path, int flags, const Sharing& sharing)
    : number_(number), path_(std::move(path)), sharing_(sharing) {
    struct stat status;
    if (stat(path_.c_str(), &status) == 0 && S_ISFIFO(status.st_mode))  // to open it would wait for a writer
        throw Failure{number_, ESPIPE, "it is a pipe; put a regular file in its place"};
    for (Wait wait(number_, "it to appear on this node", sharing.name_patience);;) {
        descriptor_ = uninterrupted([&] { return open(path_.c_str(), flags | O_CLOEXEC, 0666); });
        if (descriptor_ >= 0) break;
        if (const int error = errno; error != ENOENT || !wait.nap()) fail(error);
    }
    if (const int error = fstat(descriptor_, &status) ? errno : S_ISDIR(status.st_mode) ? EISDIR : 0) {
        ::close(descriptor_);
        fail(error);
    }
    size_ = status.st_size;
}

File::~File() {
    if (descriptor_ >= 0) ::close(descriptor_);
}

void File::close() {
    const int descriptor = descriptor_;
    descriptor_ = -1;  // gone even if close fails or is interrupted
    if (::close(descriptor) != 0 && errno != EINTR) fail(errno);
}

void File::move(Direction direction, iovec* parts, int count, int64_t offset) const {
    while (count > 0 && offset < size_) {
        ssize_t moved = uninterrupted([&] {
            return direction == Direction::read ? preadv(descriptor_, parts, count, offset)
                                                : pwritev(descriptor_, parts, count, offset);
        });
        if (moved < 0) fail(errno);
        if (moved == 0) direction == Direction::read ? fail_short(offset + parts->iov_len) : fail(EIO);
        offset += moved;
        for (; count > 0 && size_t(moved) >= parts->iov_len; ++parts, --count) moved -= parts->iov_len;
        if (count > 0) *parts = {static_cast<std::byte*>(parts->iov_base) + moved, parts->iov_len - moved};
    }
}

void File::sync() const {
    if (uninterrupted([&] { return fsync(descriptor_); }) != 0) fail(errno);
}

void File::require_size(int64_t needed) const {
    if (size_ < needed) fail_short(needed);
}

void File::fail(int error) const { throw Failure{number_, error, std::generic_category().message(error)}; }

void File::fail_short(int64_t needed) const {
    throw Failure{number_, 0,
                  "it is truncated, ending before byte " + std::to_string(needed) +
                      "; restore it, and check that nothing else is changing it"};
}

RangeLock::RangeLock(const File& file, Pieces pieces, int64_t unit)
    : begin_(round_down(pieces.first->offset, unit)), end_(round_up(pieces.back().end(), unit)) {
    if (const Sharing& sharing = file.sharing_; !sharing.lock_file.empty())
        stand_in_.emplace(file.number_, sharing.lock_file, O_RDWR | O_CREAT, sharing);
    descriptor_ = (stand_in_ ? *stand_in_ : file).descriptor();
    held_ = acquire(file);
}

RangeLock::~RangeLock() {
    if (struct flock ours = range(F_UNLCK); held_) control(set_lock, ours);
}

bool RangeLock::acquire(const File& file) const {
    Wait wait(file.number_, "a lock on it", file.sharing_.lock_patience);
    for (struct flock ours = range(F_WRLCK), in_the_way = {}; !control(set_lock, ours);) {
        // Going on unlocked is safe only if the others do the same, so a passing failure must not look like "no locks".
        if (means_no_locks(errno)) return false;
        if (errno != EAGAIN && errno != EACCES) file.fail(errno);
        // While the lock in the way keeps changing, the others are only busy.
        struct flock theirs = ours;
        if (control(get_lock, theirs) && theirs.l_type != F_UNLCK &&
            (theirs.l_start != in_the_way.l_start || theirs.l_len != in_the_way.l_len)) {
            in_the_way = theirs;
            wait.begin_again();
        }
        if (!wait.nap())
            throw Failure{file.number_, ETIMEDOUT,
                          "another process keeps it locked; end that one, or let it go on if it is suspended"};
    }
    return true;
}

bool RangeLock::control(int command, struct flock& range) const {
    return uninterrupted([&] { return fcntl(descriptor_, command, &range); }) == 0;
}

struct flock RangeLock::range(short type) const {
    struct flock range = {};
    range.l_type = type;
    range.l_whence = SEEK_SET;
    range.l_start = begin_;
    range.l_len = end_ - begin_;
    return range;
}

}  // namespace transfer
