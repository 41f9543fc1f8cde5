#include "file.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <cerrno>
#include <chrono>
#include <system_error>
#include <thread>

namespace transfer {
namespace {

template <class Call>
auto uninterrupted(Call call) {
    auto result = call();
    while (result < 0 && errno == EINTR) result = call();
    return result;
}

}  // namespace

File::File(int64_t number, std::string path, int flags, double patience) : number_(number), path_(std::move(path)) {
    for (double waited = 0, pause = 0.01;; waited += pause, pause = std::min(2 * pause, 1.0)) {
        descriptor_ = uninterrupted([&] { return open(path_.c_str(), flags | O_CLOEXEC); });
        if (descriptor_ >= 0) break;
        if (errno != ENOENT || waited >= patience) fail(errno);
        std::this_thread::sleep_for(std::chrono::duration<double>(pause));
    }
    struct stat status;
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
    : descriptor_(file.descriptor()),
      begin_(round_down(pieces.first->offset, unit)),
      end_(round_up(pieces.back().end(), unit)),
      held_(set(F_WRLCK)) {
    // Going on unlocked is safe only if the others do the same, so a passing failure must not look like "no locks".
    constexpr int kernel_not_supported = 524;  // ENOTSUPP, which some cluster filesystems let out
    if (!held_ && errno != ENOLCK && errno != ENOSYS && errno != EINVAL && errno != EOPNOTSUPP &&
        errno != kernel_not_supported)
        file.fail(errno);
}

RangeLock::~RangeLock() {
    if (held_) set(F_UNLCK);
}

// The lock belongs to the open file, not to the process, so it also holds between threads.
bool RangeLock::set([[maybe_unused]] short type) const {
#ifdef F_OFD_SETLKW
    struct flock range = {};
    range.l_type = type;
    range.l_whence = SEEK_SET;
    range.l_start = begin_;
    range.l_len = end_ - begin_;
    return uninterrupted([&] { return fcntl(descriptor_, F_OFD_SETLKW, &range); }) == 0;
#else
    errno = ENOSYS;
    return false;
#endif
}

}  // namespace transfer
