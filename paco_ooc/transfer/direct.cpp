// Transfers that bypass the page cache. The disk moves whole blocks: aligned pieces go straight to their memory, and
// the others through a bounce buffer, a write first reading the blocks that it covers only in part.
#include <fcntl.h>
#include <sys/stat.h>

#include <cerrno>
#include <list>

#include "queue.hpp"
#include "routes.hpp"

namespace transfer {

#ifdef __linux__
namespace {

struct Alignment {
    int64_t block, memory;
};

Alignment alignment_of(const File& file) {
#ifdef STATX_DIOALIGN
    struct statx status;
    if (statx(file.descriptor(), "", AT_EMPTY_PATH, STATX_DIOALIGN, &status) == 0 && status.stx_mask & STATX_DIOALIGN) {
        if (status.stx_dio_offset_align == 0) file.fail(EINVAL);
        return {status.stx_dio_offset_align, status.stx_dio_mem_align};
    }
#endif
    return {4 * KiB, 4 * KiB};
}

// Writes keep to whole pages: filesystems serialise smaller ones, and no page may be both written here and dirty in
// the cache.
Alignment common_alignment(Direction direction, const Files& files, Memory bounce) {
    Alignment common{direction == Direction::write ? page_bytes : 1, 1};
    for (const auto& [number, file] : files) {
        const auto [block, memory] = alignment_of(file);
        if (block > bounce.bytes || memory > page_bytes) file.fail(EINVAL);
        common = {std::max({common.block, block, memory}), std::max(common.memory, memory)};
    }
    return common;
}

void move_straight(Direction direction, const Files& files, Pieces pieces) {
    Queue queue(pieces.size());
    for (const Piece& piece : pieces) {
        if (queue.room() == 0) queue.pop();
        queue.push({direction, &files.at(piece.file), piece.offset, piece.length, piece.memory, 0});
    }
    while (!queue.empty()) queue.pop();
}

// The bounce buffer, cut into equal slots. A slot takes one window at a time through three steps: fetch its blocks,
// copy its pieces, and for a write store its blocks. All slots are under way at once.
class Slots {
public:
    Slots(Direction direction, const Files& files, Pieces pieces, Memory bounce, int64_t block)
        : direction_(direction), files_(files), block_(block), windows_(pieces, block, limit(bounce, block)),
          queue_(survey(windows_)) {
        const int64_t count = std::min<int64_t>(bounce.bytes / slot_bytes_, Queue::depth);
        for (int64_t i = 0; i < count; ++i) slots_.push_back({bounce.begin + i * slot_bytes_});
        for (int64_t i = count; i > 0; --i) idle_.push_back(i - 1);
    }

    // Returns the bytes that it read in order to write.
    int64_t run() {
        for (start_idle(); !queue_.empty(); start_idle()) {
            const int index = queue_.pop();
            if (--slots_[index].awaited > 0) continue;
            if (slots_[index].copied)
                idle_.push_back(index);
            else
                copy_pieces(index);
        }
        return bytes_read_to_write_;
    }

private:
    struct Slot {
        std::byte* memory;
        Window window = {};
        int awaited = 0;
        bool copied = false;
    };

    // Up to this length, one request for a whole window costs less than two for its edges.
    static constexpr int64_t short_window = 48 * KiB;

    // Long windows, but several at once.
    static int64_t limit(Memory bounce, int64_t block) {
        return std::max(block, round_down(std::min(bounce.bytes / 4, MiB), block));
    }

    // Sizes the slots for the longest window, and counts the windows.
    int64_t survey(Windows windows) {
        int64_t count = 0;
        for (; const auto window = windows.next(); ++count) slot_bytes_ = std::max(slot_bytes_, window->length());
        return count;
    }

    void start_idle() {
        while (!idle_.empty() && queue_.room() >= 2) {
            const auto window = windows_.next();
            if (!window) return;
            const int index = idle_.back();
            idle_.pop_back();
            slots_[index] = {slots_[index].memory, *window};
            fetch(index);
            if (slots_[index].awaited == 0) copy_pieces(index);
        }
    }

    void fetch(int index) {
        const Window& window = slots_[index].window;
        Pieces after_gap = window.pieces;
        const Pieces chain = after_gap.take_adjacent();
        const bool head = chain.first->offset > window.begin, tail = chain.back().end() < window.end;
        if (direction_ == Direction::read || !after_gap.empty() || (head && tail && window.length() <= short_window))
            return request(Direction::read, index, window.begin, window.end);
        if (head) request(Direction::read, index, window.begin, window.begin + block_);
        if (tail) request(Direction::read, index, window.end - block_, window.end);
    }

    void copy_pieces(int index) {
        Slot& slot = slots_[index];
        for (const Piece& whole : slot.window.pieces)
            if (const Piece piece = whole.within(slot.window.begin, slot.window.end); piece.length > 0)
                copy(direction_, piece.memory, slot.memory + (piece.offset - slot.window.begin), piece.length);
        slot.copied = true;
        if (direction_ == Direction::write)
            request(Direction::write, index, slot.window.begin, slot.window.end);
        else
            idle_.push_back(index);
    }

    void request(Direction direction, int index, int64_t begin, int64_t end) {
        Slot& slot = slots_[index];
        std::byte* memory = slot.memory + (begin - slot.window.begin);
        queue_.push({direction, &files_.at(slot.window.file), begin, end - begin, memory, index});
        ++slot.awaited;
        if (direction != direction_) bytes_read_to_write_ += end - begin;
    }

    Direction direction_;
    const Files& files_;
    int64_t block_, slot_bytes_ = 0, bytes_read_to_write_ = 0;
    Windows windows_;
    Queue queue_;
    std::vector<Slot> slots_;
    std::vector<int> idle_;
};

// Whoever rewrites a block that it does not wholly own holds a lock on it. False if there are no locks to be had.
bool lock_shared_blocks(const Files& files, Pieces pieces, int64_t block, std::list<RangeLock>& locks) {
    while (!pieces.empty()) {
        const Pieces span = pieces.take_file();
        if (!locks.emplace_back(files.at(span.first->file), span, block).held()) return false;
    }
    return true;
}

}  // namespace

DirectOutcome move_direct(Direction direction, const Files& files, Pieces pieces, Memory bounce, bool cluster) {
    const auto [block, memory_unit] = common_alignment(direction, files, bounce);
    const bool writing = direction == Direction::write;
    std::vector<Piece> straight, bounced, declined;
    const auto aligned = [block = block, memory_unit = memory_unit](const Piece& piece) {
        return piece.aligned_to(block) && reinterpret_cast<std::uintptr_t>(piece.memory) % memory_unit == 0;
    };
    const auto adjoins_bounced = [&](const Piece* piece) {
        return (piece != pieces.first && piece[-1].leads_to(*piece) && !aligned(piece[-1])) ||
               (piece != &pieces.back() && piece->leads_to(piece[1]) && !aligned(piece[1]));
    };
    for (const Piece& whole : pieces) {
        // To write a last block that the file fills only in part would extend the file.
        const int64_t stop = writing ? round_down(files.at(whole.file).size(), block) : whole.end();
        if (whole.end() > stop) declined.push_back(whole.within(stop, whole.end()));
        const Piece piece = whole.within(0, stop);
        // To copy one block costs less than a request of its own.
        const bool goes_straight = aligned(piece) && !(piece.length == block && adjoins_bounced(&whole));
        if (piece.length > 0) (goes_straight ? straight : bounced).push_back(piece);
    }
    move_straight(direction, files, straight);

    std::list<RangeLock> locks;
    if (writing) {
        std::vector<Piece> owned = bounced;
        const std::vector<Piece> shared = take_unaligned(owned, block);
        if (cluster || !lock_shared_blocks(files, shared, block, locks)) {
            bounced = std::move(owned);
            declined.insert(declined.end(), shared.begin(), shared.end());
            std::sort(declined.begin(), declined.end());
        }
    }
    const int64_t read_here = bounced.empty() ? 0 : Slots(direction, files, bounced, bounce, block).run();
    const int64_t read_by_the_cache = partial_pages(declined).size() * page_bytes;
    return {std::move(declined), read_here + read_by_the_cache};
}
#endif

}  // namespace transfer
