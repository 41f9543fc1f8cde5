#include "store.hpp"

#include <fcntl.h>

#include <cerrno>
#include <future>

namespace transfer {
namespace {

// Long runs are cut at multiples of this in the file, which keeps a queue deep and all but their ends aligned.
constexpr int64_t piece_bytes = MiB;
constexpr int64_t bytes_worth_a_thread = 2 * MiB;

using Paths = std::map<int64_t, std::string>;

// Opens the files of `pieces` for the length of use(files). None is ever extended.
template <class Use>
void with_files(const Paths& paths, Pieces pieces, int flags, const Sharing& sharing, Use use) {
    Files files;
    for (const Piece& piece : pieces) {
        const auto opened = files.try_emplace(piece.file, piece.file, paths.at(piece.file), flags, sharing).first;
        opened->second.require_size(piece.end());
    }
    use(files);
    for (auto& [number, file] : files) file.close();
}

template <class Work>
void in_parallel(Pieces pieces, int64_t threads, Work work) {
    const auto share = [&](int64_t i) {
        return Pieces(pieces.first + pieces.size() * i / threads, pieces.first + pieces.size() * (i + 1) / threads);
    };
    std::vector<std::future<void>> others;
    for (int64_t i = 1; i < threads; ++i) others.push_back(std::async(work, share(i)));
    work(share(0));
    for (auto& other : others) other.get();
}

}  // namespace

// Its limits bound the bookkeeping, the open descriptors, what is prefetched and how long a lock is held.
struct Store::Batch {
    static constexpr size_t most_pieces = 4096, most_files = 16;
    static constexpr int64_t most_bytes = 64 * MiB;

    std::vector<Piece> pieces;
    std::vector<int64_t> files;
    int64_t bytes = 0;

    // False if there is no room for it.
    bool add(const Piece& piece) {
        if (pieces.size() == most_pieces || bytes >= most_bytes) return false;
        if (std::find(files.rbegin(), files.rend(), piece.file) == files.rend()) {
            if (files.size() == most_files) return false;
            files.push_back(piece.file);
        }
        bytes += piece.length;
        Piece* last = pieces.empty() ? nullptr : &pieces.back();
        if (last && last->leads_to(piece) && last->memory + last->length == piece.memory && piece.offset % piece_bytes)
            last->length += piece.length;
        else
            pieces.push_back(piece);
        return true;
    }
};

int64_t Store::move(const Rows& rows, Memory bounce) {
    const int64_t* const ends = extents_.end;
    Batch batch;
    const auto add_run = [&](int64_t position, int64_t length, std::byte* memory) {
        int64_t i = std::upper_bound(ends, ends + extents_.count, position) - ends;
        for (int64_t step; length > 0; position += step, memory += step, length -= step) {
            while (ends[i] == position) ++i;
            step = std::min(length, ends[i] - position);
            if (extents_.file[i] < 0) {
                if (rows.direction == Direction::read) fill(position, step, memory);
                continue;
            }
            const int64_t offset = extents_.offset[i] + position - (i > 0 ? ends[i - 1] : 0);
            step = std::min(step, piece_bytes - offset % piece_bytes);
            while (!batch.add({extents_.file[i], offset, step, memory})) {
                move_batch(rows.direction, batch, bounce);
                batch = {};
            }
        }
    };
    const int64_t moved = rows.for_each_run(extents_.count > 0 ? ends[extents_.count - 1] : 0, add_run);
    if (!batch.pieces.empty()) move_batch(rows.direction, batch, bounce);
    return moved;
}

std::vector<int64_t> Store::take_written() {
    const std::lock_guard guard(written_mutex_);
    std::vector<int64_t> files;
    for (size_t file = 0; file < written_.size(); ++file)
        if (written_[file]) files.push_back(file);
    written_.clear();
    return files;
}

void Store::fill(int64_t position, int64_t length, std::byte* memory) const {
    const int64_t period = extents_.fill.size();
    int64_t done = 0;
    for (; done < std::min(period, length); ++done) memory[done] = std::byte(extents_.fill[(position + done) % period]);
    for (; done < length; done *= 2) std::memcpy(memory + done, memory, std::min(done, length - done));
}

void Store::move_batch(Direction direction, Batch& batch, Memory bounce) {
    std::vector<Piece>& pieces = batch.pieces;
    std::sort(pieces.begin(), pieces.end());
    if (!edges_.enabled()) return send(direction, pieces, bounce);
    if (direction == Direction::read) {
        write_held(edges_.overlapping(pieces), bounce);
        return send(direction, pieces, bounce);
    }
    write_held(edges_.crowding(pieces), bounce);
    Edges::Claim claim(edges_);
    edges_.trade(pieces, claim);
    write_claim(claim, bounce);
}

void Store::write_held(const std::vector<Page>& pages, Memory bounce) {
    for (auto first = pages.begin(), last = first; first != pages.end(); first = last) {
        Batch limits;
        while (last != pages.end() && limits.add({last->first, last->second, 1, nullptr})) ++last;
        Edges::Claim claim(edges_);
        edges_.take({first, last}, claim);
        write_claim(claim, bounce);
    }
}

void Store::write_claim(Edges::Claim& claim, Memory bounce) {
    if (!claim.pieces.empty()) send(Direction::write, claim.pieces, bounce);
    claim.written = true;
}

void Store::send(Direction direction, std::vector<Piece>& pieces, [[maybe_unused]] Memory bounce) {
    std::vector<int64_t> numbers;
    for (Pieces rest = pieces; !rest.empty();) numbers.push_back(rest.take_file().first->file);
    Paths paths;
    auto number = numbers.begin();
    for (std::string& path : extents_.paths_of(numbers)) paths[*number++] = std::move(path);
    const int access = direction == Direction::read ? O_RDONLY : O_RDWR;

#ifdef __linux__
    if (mode_ == Mode::direct) try {
        with_files(paths, pieces, access | O_DIRECT, options_.sharing, [&](const Files& files) {
            DirectOutcome outcome = move_direct(direction, files, pieces, bounce, options_.cluster);
            pieces = std::move(outcome.declined);
            bytes_read_to_write_ += outcome.bytes_read_to_write;
        });
    } catch (const Failure& failure) {
        if (failure.error != EINVAL) throw;
        mode_ = Mode::buffered;
    }
#else
    mode_ = Mode::buffered;
#endif
    if (!pieces.empty())
        with_files(paths, pieces, access, options_.sharing,
                   [&](const Files& files) { move_cached(direction, files, pieces); });

    // Noted only now, or a sync in another thread could take the note before the bytes were there.
    if (direction == Direction::write) {
        const std::lock_guard guard(written_mutex_);
        written_.resize(std::max<size_t>(written_.size(), paths.rbegin()->first + 1));
        for (const int64_t file : numbers) written_[file] = true;
    }
}

void Store::move_cached(Direction direction, const Files& files, std::vector<Piece>& pieces) {
    const bool writing = direction == Direction::write;
    if (writing && options_.cluster) write_guarded(files, take_unaligned(pieces, cluster_page_bytes));

    // Threads that write to one file only queue at its locks, and are slower than one.
    const int64_t most_threads = writing ? std::min<int64_t>(files.size(), options_.threads) : options_.threads;
    const int64_t bytes = Pieces(pieces).bytes();
    const int64_t threads = std::clamp<int64_t>(bytes / bytes_worth_a_thread, 1, most_threads);
    in_parallel(pieces, threads, [&](Pieces share) {
        if (mode_ == Mode::mmap) {
            if (move_mapped(direction, files, share, options_.spare_bytes / threads)) return;
            mode_ = Mode::buffered;  // which works, or else can name the cause
        }
        move_buffered(direction, files, share);
    });
    if (writing && options_.write_back) start_write_back(files, pieces);
}

}  // namespace transfer
