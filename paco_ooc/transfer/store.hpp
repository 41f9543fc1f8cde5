// An array stored as extents of files. Cuts a request into batches, and sends each by the route that suits it.
#pragma once

#include <atomic>
#include <functional>
#include <mutex>

#include "edges.hpp"

namespace transfer {

enum class Mode { mmap, buffered, direct };

// Extent i holds the array's bytes from end[i - 1] to end[i], at offset[i] of file[i]; a negative file is `fill`.
struct Extents {
    int64_t count;
    const int64_t *file, *offset, *end;
    std::string fill;
    // Asked once a batch, so that a million names need not be copied.
    std::function<std::vector<std::string>(const std::vector<int64_t>&)> paths_of;
};

struct Options {
    int64_t spare_bytes;  // the most that one call may map
    int threads;          // that share the copying of a call through the page cache
    bool cluster;         // other nodes, with page caches of their own, use the files too
    bool write_back;      // written bytes start for the disk at once
    Sharing sharing;
};

// Safe to call from several threads. No file stays open between calls.
class Store {
public:
    // The edges of writes wait in `held`, which may be empty, until their pages are whole or `flush` is called.
    Store(Extents extents, Mode mode, Options options, Memory held)
        : extents_(std::move(extents)), options_(std::move(options)), mode_(mode), edges_(held) {}

    // Becomes `buffered`, for good, once the system has refused another mode.
    Mode mode() const { return mode_; }
    // Returns the bytes moved. Only direct mode uses `bounce`.
    int64_t move(const Rows& rows, Memory bounce);
    void flush(Memory bounce) { write_held(edges_.all(), bounce); }
    std::vector<int64_t> take_written();
    int64_t bytes_read_to_write() const { return bytes_read_to_write_; }

private:
    struct Batch;

    void fill(int64_t position, int64_t length, std::byte* memory) const;
    void move_batch(Direction direction, Batch& batch, Memory bounce);
    void write_held(const std::vector<Page>& pages, Memory bounce);
    void write_claim(Edges::Claim& claim, Memory bounce);
    void send(Direction direction, std::vector<Piece>& pieces, Memory bounce);
    void move_cached(Direction direction, const Files& files, std::vector<Piece>& pieces);

    const Extents extents_;
    const Options options_;
    std::atomic<Mode> mode_;
    Edges edges_;
    std::atomic<int64_t> bytes_read_to_write_ = 0;
    std::mutex written_mutex_;
    std::vector<bool> written_;
};

}  // namespace transfer
