// Many direct transfers in flight from one thread. This is Linux AIO, because containers commonly block io_uring.
#pragma once

#include <array>

#include "file.hpp"

namespace transfer {

class Queue {
public:
    static constexpr int depth = 128;

    struct Request {
        Direction direction;
        const File* file;
        int64_t offset, length;
        std::byte* memory;
        int tag;
    };

    // With only a few requests expected, or without AIO, each is carried out as it is popped.
    explicit Queue(int64_t expected);
    Queue(const Queue&) = delete;
    // Waits for what is in flight, since the kernel is still using its memory.
    ~Queue();

    int room() const { return free_.size(); }
    bool empty() const { return room() == depth; }

    void push(const Request& request);
    // Waits until some request is complete, and gives its tag.
    int pop();

private:
    struct Outcome {
        int index;
        int64_t moved;
    };

    void submit();
    void reap();

    unsigned long context_ = 0;
    int in_flight_ = 0;
    std::array<Request, depth> requests_;
    std::vector<int> free_, waiting_;  // indices of requests_
    std::vector<Outcome> returned_;
};

}  // namespace transfer
