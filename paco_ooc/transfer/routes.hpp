// The ways for pieces to travel between memory and open files. Each is safe to repeat after it has failed.
#pragma once

#include "file.hpp"

namespace transfer {

// The largest page of any node that may share a file.
constexpr int64_t cluster_page_bytes = 64 * KiB;

// Through the page cache.
void move_buffered(Direction direction, const Files& files, Pieces pieces);

// Through the page cache, for pieces that share pages with writers on other nodes. Leaves nothing dirty.
void write_guarded(const Files& files, Pieces pieces);

// Through mappings of at most `spare_bytes`. False if a page could not be mapped, whatever the reason.
bool move_mapped(Direction direction, const Files& files, Pieces pieces, int64_t spare_bytes);

// Aligned to a page.
struct Memory {
    std::byte* begin;
    int64_t bytes;
};

struct DirectOutcome {
    std::vector<Piece> declined;  // the parts of a write that cannot safely go this way
    int64_t bytes_read_to_write;
};

// Past the page cache, on files opened with O_DIRECT; fails with EINVAL if they cannot do that.
// `bounce` is at least one page.
DirectOutcome move_direct(Direction direction, const Files& files, Pieces pieces, Memory bounce, bool cluster);

// How many of these bytes are in the page cache, if the system can tell. Starts to read the others.
std::optional<int64_t> count_cached(const File& file, const std::vector<int64_t>& offsets);

// Advice to the page cache; nothing waits for the disk.
void prefetch(const Files& files, Pieces pieces);
void start_write_back(const Files& files, Pieces pieces);

}  // namespace transfer
