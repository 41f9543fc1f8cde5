// The geometry of a request: rows become runs, runs become pieces of files, and pieces are covered by windows.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <optional>
#include <tuple>
#include <vector>

namespace transfer {

using std::int64_t;

constexpr int64_t KiB = 1 << 10, MiB = 1 << 20;

constexpr int64_t round_down(int64_t n, int64_t unit) { return n - n % unit; }
constexpr int64_t round_up(int64_t n, int64_t unit) { return round_down(n + unit - 1, unit); }

enum class Direction { read, write };

// On AMD's Zen, memmove is several times slower if its target lies a few bytes further into a page than its source,
// as for a run that is off by one item. Those bytes go by way of a stop that is half a page from both.
inline void move_bytes(std::byte* to, const std::byte* from, int64_t length) {
    constexpr int64_t period = 4 * KiB, step = 4 * period;
    const auto address = [](const std::byte* memory) { return reinterpret_cast<std::uintptr_t>(memory); };
    const std::uintptr_t ahead = address(to) - address(from);
    const bool slow = ahead % period > 0 && ahead % period < 32, overtakes = ahead < std::uintptr_t(length);
    if (!slow || overtakes || length < period / 2) {
        std::memmove(to, from, length);
        return;
    }
    std::byte room[step + period];
    std::byte* const stop = room + (address(from) + period / 2 - address(room)) % period;
    for (int64_t done = 0; done < length; done += step) {
        std::memmove(stop, from + done, std::min(step, length - done));
        std::memmove(to + done, stop, std::min(step, length - done));
    }
}

inline void copy(Direction direction, std::byte* memory, std::byte* stored, int64_t length) {
    if (direction == Direction::read)
        move_bytes(memory, stored, length);
    else
        move_bytes(stored, memory, length);
}

// One value for each row; with a step of 0, the same for all.
struct PerRow {
    const int64_t* values;
    int64_t step;
    int64_t operator[](int64_t row) const { return values[row * step]; }
};

// Row i is `width` items at `memory + i * pitch`, and belongs at item `starts[i]` of the store.
struct Rows {
    Direction direction;
    std::byte* memory;
    int64_t count, width, pitch, item_bytes;
    PerRow starts, lo, hi;

    // Calls visit(position, length, memory), in bytes, for what is in bounds of each row. Returns the sum of lengths.
    template <class Visit>
    int64_t for_each_run(int64_t store_bytes, Visit visit) const {
        const int64_t items = store_bytes / item_bytes;
        int64_t total = 0;
        for (int64_t row = 0; row < count; ++row) {
            const int64_t start = starts[row], limit = std::min(hi[row], items);
            if (start >= limit) continue;
            const int64_t begin = std::max({start, lo[row], int64_t{0}}), end = std::min(start + width, limit);
            if (begin >= end) continue;
            visit(begin * item_bytes, (end - begin) * item_bytes, memory + row * pitch + (begin - start) * item_bytes);
            total += (end - begin) * item_bytes;
        }
        return total;
    }
};

// Bytes that are contiguous both in one file and in memory.
struct Piece {
    int64_t file, offset, length;
    std::byte* memory;

    int64_t end() const { return offset + length; }
    bool aligned_to(int64_t unit) const { return offset % unit == 0 && length % unit == 0; }
    bool leads_to(const Piece& next) const { return file == next.file && end() == next.offset; }
    bool operator<(const Piece& other) const { return std::tie(file, offset) < std::tie(other.file, other.offset); }

    // The part that lies in [from, to) of the file; its length is 0 if there is none.
    Piece within(int64_t from, int64_t to) const {
        from = std::clamp(from, offset, end());
        return {file, from, std::clamp(to, from, end()) - from, memory + (from - offset)};
    }
};

// A view of pieces, always sorted by file and then by offset. Those of a read may overlap.
struct Pieces {
    const Piece *first = nullptr, *last = nullptr;

    Pieces() = default;
    Pieces(const Piece* from, const Piece* to) : first(from), last(to) {}
    Pieces(const std::vector<Piece>& all) : first(all.data()), last(all.data() + all.size()) {}

    const Piece* begin() const { return first; }
    const Piece* end() const { return last; }
    const Piece& back() const { return last[-1]; }
    int64_t size() const { return last - first; }
    bool empty() const { return first == last; }

    int64_t bytes() const {
        int64_t total = 0;
        for (const Piece& piece : *this) total += piece.length;
        return total;
    }

    // These split off the first pieces, `most` at most: those of one file, or those that also leave no gap in it.
    Pieces take_file(int64_t most = INT64_MAX) {
        return take(most, [](const Piece& a, const Piece& b) { return a.file == b.file; });
    }
    Pieces take_adjacent(int64_t most = INT64_MAX) {
        return take(most, [](const Piece& a, const Piece& b) { return a.leads_to(b); });
    }

private:
    template <class Joins>
    Pieces take(int64_t most, Joins joins) {
        const Piece* from = first++;
        while (first != last && first - from < most && joins(first[-1], *first)) ++first;
        return {from, first};
    }
};

// Removes and returns the pieces that may share a `unit` with another writer: those that do not begin and end on a
// multiple of it, either alone or together with the pieces that they adjoin. Keeps the order.
inline std::vector<Piece> take_unaligned(std::vector<Piece>& pieces, int64_t unit) {
    std::vector<Piece> aligned, unaligned;
    for (Pieces rest = pieces; !rest.empty();) {
        const Pieces chain = rest.take_adjacent();
        const bool whole = chain.first->offset % unit == 0 && chain.back().end() % unit == 0;
        for (const Piece& piece : chain) (whole || piece.aligned_to(unit) ? aligned : unaligned).push_back(piece);
    }
    pieces = std::move(aligned);
    return unaligned;
}

// A range of one file, and the pieces that may reach into it.
struct Window {
    int64_t file, begin, end;
    Pieces pieces;

    int64_t length() const { return end - begin; }
};

// Covers pieces with disjoint windows of whole `unit`s, none longer than `limit`, which is a multiple of `unit`.
// A window steps over at most `gap` bytes of units that no piece touches.
class Windows {
public:
    Windows(Pieces pieces, int64_t unit, int64_t limit, int64_t gap = 0)
        : later_(pieces), unit_(unit), limit_(limit), gap_(gap) {}

    std::optional<Window> next() {
        while (!current_.empty() && current_.first->end() <= covered_) ++current_.first;
        if (current_.empty()) {
            if (later_.empty()) return std::nullopt;
            current_ = later_.take_file();
            covered_ = 0;
        }
        const int64_t begin = std::max(covered_, round_down(current_.first->offset, unit_)), stop = begin + limit_;
        const Piece* piece = current_.first;
        for (covered_ = begin; piece != current_.last; ++piece) {
            if (piece->offset >= stop || round_down(piece->offset, unit_) > covered_ + gap_) break;
            covered_ = std::clamp(round_up(piece->end(), unit_), covered_, stop);
        }
        return Window{current_.first->file, begin, covered_, {current_.first, piece}};
    }

private:
    Pieces current_, later_;
    int64_t unit_, limit_, gap_, covered_ = 0;
};

}  // namespace transfer
