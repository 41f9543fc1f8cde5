#include "queue.hpp"

#ifdef __linux__
#include <linux/aio_abi.h>
#include <sys/syscall.h>

#include <cerrno>
#include <exception>
#include <mutex>
#include <numeric>

namespace transfer {
namespace {

// Destroying a context takes tens of milliseconds, so contexts are kept until the process ends.
class Contexts {
public:
    // 0 if the system will not give one.
    aio_context_t take() {
        const std::lock_guard guard(mutex_);
        if (owner_ != getpid()) idle_.clear();  // a forked child inherits none
        owner_ = getpid();
        aio_context_t context = 0;
        if (idle_.empty()) return syscall(SYS_io_setup, Queue::depth, &context) == 0 ? context : 0;
        context = idle_.back();
        idle_.pop_back();
        return context;
    }

    void give_back(aio_context_t context) {
        const std::lock_guard guard(mutex_);
        idle_.push_back(context);
    }

private:
    std::mutex mutex_;
    pid_t owner_ = 0;
    std::vector<aio_context_t> idle_;
};

Contexts& contexts = *new Contexts;  // never destroyed: a daemon thread may outlive the statics

}  // namespace

Queue::Queue(int64_t expected) : free_(depth) {
    constexpr int64_t few = 2;  // a process that never makes a context also ends sooner
    if (expected > few) context_ = contexts.take();
    std::iota(free_.begin(), free_.end(), 0);
}

Queue::~Queue() {
    while (in_flight_ > 0) reap();
    if (context_) contexts.give_back(context_);
}

void Queue::push(const Request& request) {
    requests_[free_.back()] = request;
    waiting_.push_back(free_.back());
    free_.pop_back();
}

int Queue::pop() {
    if (returned_.empty()) submit();
    while (returned_.empty()) reap();
    const auto [index, moved] = returned_.back();
    returned_.pop_back();
    free_.push_back(index);
    // Whatever AIO left undone, for any reason, a plain call finishes or names the error of.
    const Request& request = requests_[index];
    iovec rest{request.memory + moved, size_t(request.length - moved)};
    if (rest.iov_len > 0) request.file->move(request.direction, &rest, 1, request.offset + moved);
    return request.tag;
}

void Queue::submit() {
    std::array<iocb, depth> blocks;
    std::array<iocb*, depth> list;
    const long count = waiting_.size();
    for (long i = 0; i < count; ++i) {
        const Request& request = requests_[waiting_[i]];
        iocb& block = blocks[i] = {};
        block.aio_data = waiting_[i];
        block.aio_lio_opcode = request.direction == Direction::read ? IOCB_CMD_PREAD : IOCB_CMD_PWRITE;
        block.aio_fildes = request.file->descriptor();
        block.aio_buf = reinterpret_cast<std::uintptr_t>(request.memory);
        block.aio_nbytes = request.length;
        block.aio_offset = request.offset;
        list[i] = &block;
    }
    const long accepted = context_ && count ? std::max(0L, syscall(SYS_io_submit, context_, count, list.data())) : 0;
    in_flight_ += accepted;
    for (long i = count; i > accepted; --i) returned_.push_back({waiting_[i - 1], 0});
    waiting_.clear();
}

void Queue::reap() {
    std::array<io_event, depth> events;
    // Waking for a quarter of the queue at a time saves most of the switches, and keeps the disk busy meanwhile.
    const long fewest = (in_flight_ + 3) / 4;
    const long count = syscall(SYS_io_getevents, context_, fewest, long{depth}, events.data(), nullptr);
    if (count < 0 && errno != EINTR) std::terminate();  // the kernel may yet write to memory that we would hand back
    for (long i = 0; i < count; ++i, --in_flight_)
        returned_.push_back({int(events[i].data), std::max<int64_t>(events[i].res, 0)});
}

}  // namespace transfer
#endif
