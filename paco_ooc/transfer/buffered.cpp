// Reading and writing through the page cache.
#include <fcntl.h>
#include <sys/resource.h>

#include <array>
#include <cerrno>

#include "routes.hpp"

namespace transfer {
namespace {

// Pieces that follow one another in a file, and so take one system call.
class Chain {
public:
    // Takes them off the front of `rest`.
    Chain(const Files& files, Pieces& rest) : Chain(files.at(rest.first->file), rest) {}
    Chain(const File& file, Pieces& rest) : pieces_(rest.take_adjacent(longest)), file_(file) {
        std::transform(pieces_.first, pieces_.last, parts_.begin(),
                       [](const Piece& piece) { return iovec{piece.memory, size_t(piece.length)}; });
    }

    void move(Direction direction) { file_.move(direction, parts_.data(), pieces_.size(), pieces_.first->offset); }

    bool read_if_cached() const {
#ifdef RWF_NOWAIT
        return preadv2(file_.descriptor(), parts_.data(), pieces_.size(), pieces_.first->offset, RWF_NOWAIT) ==
               pieces_.bytes();
#else
        return false;
#endif
    }

private:
    static constexpr int longest = 1024;  // IOV_MAX
    Pieces pieces_;
    const File& file_;
    std::array<iovec, longest> parts_;
};

void will_need([[maybe_unused]] const File& file, [[maybe_unused]] int64_t offset, [[maybe_unused]] int64_t length) {
#ifdef POSIX_FADV_WILLNEED
    posix_fadvise(file.descriptor(), offset, length, POSIX_FADV_WILLNEED);
#endif
}

// Read-ahead would fetch the other tiles' runs, which lie between ours.
void stop_read_ahead([[maybe_unused]] const File& file) {
#ifdef POSIX_FADV_RANDOM
    posix_fadvise(file.descriptor(), 0, 0, POSIX_FADV_RANDOM);
#endif
}

// Writing part of a page that is not cached first reads it, and would wait for each in turn.
void prefetch_edges(const Files& files, Pieces pieces) {
    for (const auto& [file, offset] : partial_pages(pieces)) will_need(files.at(file), offset, 1);
}

void read_while_cached(const Files& files, Pieces& pieces) {
    for (Pieces rest = pieces; !rest.empty() && Chain(files, rest).read_if_cached();) pieces = rest;
}

}  // namespace

void move_buffered(Direction direction, const Files& files, Pieces pieces) {
    if (direction == Direction::read) {
        for (const auto& [number, file] : files) stop_read_ahead(file);
        read_while_cached(files, pieces);
        prefetch(files, pieces);
    } else {
        prefetch_edges(files, pieces);
    }
    while (!pieces.empty()) Chain(files, pieces).move(direction);
}

// An NFS client writes back the whole of a cached page, stale bytes of other nodes included, unless it holds a
// byte-range lock on that very file, or the file is open with O_DSYNC.
void write_guarded(const Files& files, Pieces pieces) {
    constexpr int64_t pieces_per_lock = 256;  // few, because the strides of all nodes cross the same span
    while (!pieces.empty()) {
        Pieces group = pieces.take_file(pieces_per_lock);
        const File& file = files.at(group.first->file);
        if (const RangeLock lock(file, group, cluster_page_bytes); lock.held_on_the_file()) {
            while (!group.empty()) Chain(file, group).move(Direction::write);
            file.sync();
        } else {
            File synchronous = file.reopened(O_WRONLY | O_DSYNC);
            while (!group.empty()) Chain(synchronous, group).move(Direction::write);
            synchronous.close();
        }
    }
}

// Not mincore, which says yes to every page of a file that the user may not write.
std::optional<int64_t> count_cached([[maybe_unused]] const File& file,
                                    [[maybe_unused]] const std::vector<int64_t>& offsets) {
#ifdef RWF_NOWAIT
    stop_read_ahead(file);
    const auto blocks_read = [] {
        rusage usage = {};
        getrusage(RUSAGE_THREAD, &usage);
        return usage.ru_inblock;
    };
    int64_t count = 0;
    for (const int64_t offset : offsets) {
        std::byte byte;
        const iovec part{&byte, 1};
        const auto before = blocks_read();
        const ssize_t moved = preadv2(file.descriptor(), &part, 1, offset, RWF_NOWAIT);
        if (moved < 0 && errno != EAGAIN) return std::nullopt;
        // A quick disk may deliver a page between the asking and the answer, so one that had to be read does not count.
        count += moved == 1 && blocks_read() == before;
    }
    return count;
#else
    return std::nullopt;
#endif
}

void prefetch(const Files& files, Pieces pieces) {
    // The kernel cuts a longer request short.
    for (Windows windows(pieces, page_bytes, MiB); const auto window = windows.next();)
        will_need(files.at(window->file), window->begin, window->length());
}

void start_write_back([[maybe_unused]] const Files& files, [[maybe_unused]] Pieces pieces) {
#ifdef SYNC_FILE_RANGE_WRITE
    while (!pieces.empty()) {
        const Pieces chain = pieces.take_adjacent();  // not what lies between, which other tiles will write again
        sync_file_range(files.at(chain.first->file).descriptor(), chain.first->offset, chain.bytes(),
                        SYNC_FILE_RANGE_WRITE);
    }
#endif
}

}  // namespace transfer
