// Copying through mapped windows. Only the window is mapped, so neither fault-around nor a large folio can make
// more than its length resident.
#include <sys/mman.h>

#include "routes.hpp"

namespace transfer {

#ifdef __linux__
namespace {

// MADV_POPULATE_READ and MADV_POPULATE_WRITE, of Linux 5.14, which the headers at hand may be older than.
constexpr int populate_read = 22, populate_write = 23;

class Mapping {
public:
    Mapping(Direction direction, const File& file, const Window& window) : direction_(direction), window_(window) {
        const int access = direction == Direction::read ? PROT_READ : PROT_READ | PROT_WRITE;
        address_ = mmap(nullptr, window.length(), access, MAP_SHARED, file.descriptor(), window.begin);
    }
    Mapping(const Mapping&) = delete;
    ~Mapping() {
        if (address_ != MAP_FAILED) munmap(address_, window_.length());
    }

    bool move() const {
        if (address_ == MAP_FAILED || madvise(address_, window_.length(), MADV_RANDOM) != 0) return false;
        int64_t populated = window_.begin;
        for (const Piece& whole : window_.pieces) {
            const Piece piece = whole.within(window_.begin, window_.end);
            if (piece.length == 0) continue;
            // Where a touch would raise SIGBUS (a full disk, a truncated file, a bad sector), populating just fails.
            if (piece.end() > populated) {
                const int64_t from = std::max(populated, round_down(piece.offset, page_bytes));
                populated = round_up(piece.end(), page_bytes);
                if (madvise(at(from), populated - from, direction_ == Direction::read ? populate_read : populate_write))
                    return false;
            }
            copy(direction_, piece.memory, at(piece.offset), piece.length);
        }
        return true;
    }

private:
    std::byte* at(int64_t offset) const { return static_cast<std::byte*>(address_) + (offset - window_.begin); }

    Direction direction_;
    Window window_;
    void* address_;
};

}  // namespace

bool move_mapped(Direction direction, const Files& files, Pieces pieces, int64_t spare_bytes) {
    const int64_t limit = std::max(page_bytes, round_down(spare_bytes, page_bytes));
    prefetch(files, pieces);
    for (Windows windows(pieces, page_bytes, limit, limit); const auto window = windows.next();)
        if (!Mapping(direction, files.at(window->file), *window).move()) return false;
    return true;
}
#else
bool move_mapped(Direction, const Files&, Pieces, int64_t) { return false; }
#endif

}  // namespace transfer
