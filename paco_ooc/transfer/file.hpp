// Open files and locks on them: the system calls, with their short counts and interruptions dealt with.
#pragma once

#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include <map>
#include <optional>
#include <string>

#include "runs.hpp"

namespace transfer {

inline const int64_t page_bytes = sysconf(_SC_PAGESIZE);

// A file's number, and an offset in it that is a multiple of `page_bytes`.
using Page = std::pair<int64_t, int64_t>;

inline Page page_of(int64_t file, int64_t offset) { return {file, round_down(offset, page_bytes)}; }

// The pages that the pieces of a write fill only in part, in order.
inline std::vector<Page> partial_pages(Pieces pieces) {
    std::vector<Page> pages;
    while (!pieces.empty()) {
        const Pieces chain = pieces.take_adjacent();
        for (const int64_t edge : {chain.first->offset, chain.back().end()}) {
            const Page page = page_of(chain.first->file, edge);
            if (edge != page.second && (pages.empty() || pages.back() != page)) pages.push_back(page);
        }
    }
    return pages;
}

struct Failure {
    int64_t file;
    int error;  // an errno, or 0
    std::string cause;
};

// How files are shared with other writers. No wait for them outlasts its patience, or a signal by more than a moment.
struct Sharing {
    double name_patience;   // seconds for a name that another node has made to become visible on this one
    double lock_patience;   // seconds for any one lock of another writer to go
    std::string lock_file;  // if there is one, its ranges are locked in place of the file's own
};

class File {
public:
    // `sharing` must outlive it.
    File(int64_t number, std::string path, int flags, const Sharing& sharing);
    File(const File&) = delete;
    ~File();

    // A network filesystem may report a failed write only here.
    void close();

    int descriptor() const { return descriptor_; }
    int64_t size() const { return size_; }
    File reopened(int flags) const { return {number_, path_, flags, sharing_}; }

    // Moves all of `parts`, which it uses up, or as much as lies before the end that the file had when it was opened.
    void move(Direction direction, iovec* parts, int count, int64_t offset) const;
    void sync() const;
    void require_size(int64_t needed) const;
    [[noreturn]] void fail(int error) const;

private:
    friend class RangeLock;

    [[noreturn]] void fail_short(int64_t needed) const;

    int64_t number_;
    std::string path_;
    const Sharing& sharing_;
    int descriptor_;
    int64_t size_;
};

// By number. Whoever locks several takes them in this order, so that nobody waits in a circle.
using Files = std::map<int64_t, File>;

// Excludes other threads and processes from the whole `unit`s spanned by some pieces of one file.
class RangeLock {
public:
    RangeLock(const File& file, Pieces pieces, int64_t unit);
    RangeLock(const RangeLock&) = delete;
    ~RangeLock();

    // False if the filesystem has no locks.
    bool held() const { return held_; }
    // Whether the filesystem knows that it is this file that is locked, and so keeps its cache true.
    bool held_on_the_file() const { return held_ && !stand_in_; }

private:
    bool acquire(const File& file) const;
    bool control(int command, struct flock& range) const;
    struct flock range(short type) const;

    std::optional<File> stand_in_;
    int descriptor_;
    int64_t begin_, end_;
    bool held_ = false;
};

}  // namespace transfer
