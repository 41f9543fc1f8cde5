#include "edges.hpp"

namespace transfer {

Edges::Claim::~Claim() {
    const std::lock_guard guard(edges_.mutex_);
    for (const Page& page : pages_) {
        const auto found = edges_.held_.find(page);
        found->second.claimed = false;
        if (!written) continue;
        edges_.vacated_.push_back(found->second.whole.memory);
        edges_.held_.erase(found);
    }
    edges_.claim_ended_.notify_all();
}

void Edges::Held::add(const Piece& piece) {
    int64_t begin = piece.offset, end = piece.end();
    move_bytes(whole.within(begin, end).memory, piece.memory, piece.length);
    const auto first = std::find_if(parts.begin(), parts.end(), [&](const Piece& part) { return part.end() >= begin; });
    auto last = first;
    for (; last != parts.end() && last->offset <= end; ++last)
        begin = std::min(begin, last->offset), end = std::max(end, last->end());
    parts.insert(parts.erase(first, last), whole.within(begin, end));
}

template <class Visit>
void Edges::for_each_under(const Piece& piece, Visit visit) {
    const Page end{piece.file, piece.end()};
    for (auto at = held_.lower_bound(page_of(piece.file, piece.offset)); at != held_.end() && at->first < end; ++at)
        visit(at->second);
}

void Edges::trade(Pieces pieces, Claim& claim) {
    const std::vector<Page> edges = partial_pages(pieces);
    std::unique_lock lock(mutex_);
    claim_ended_.wait(lock, [&] {
        bool claimed = false;
        for (const Piece& piece : pieces) for_each_under(piece, [&](const Held& held) { claimed |= held.claimed; });
        return !claimed;
    });
    clock_ += edges.size();
    for (const Page& page : edges) hold(page);
    // Every byte for a held page goes through that page, so that older bytes never land on top of newer ones.
    for (const Piece& piece : pieces) {
        int64_t done = piece.offset;
        const auto pass_up_to = [&](int64_t end) {
            if (done < end) claim.pieces.push_back(piece.within(done, end));
        };
        for_each_under(piece, [&](Held& held) {
            pass_up_to(held.whole.offset);
            done = held.whole.end();
            held.add(piece.within(held.whole.offset, done));
            held.since = clock_;
            if (held.full() && !held.claimed) hand_over(held, claim);
        });
        pass_up_to(piece.end());
    }
}

void Edges::take(const std::vector<Page>& pages, Claim& claim) {
    std::unique_lock lock(mutex_);
    claim_ended_.wait(lock, [&] {
        return std::none_of(pages.begin(), pages.end(), [&](const Page& page) {
            const auto found = held_.find(page);
            return found != held_.end() && found->second.claimed;
        });
    });
    for (const Page& page : pages)
        if (const auto found = held_.find(page); found != held_.end()) hand_over(found->second, claim);
}

std::vector<Page> Edges::all() {
    const std::lock_guard guard(mutex_);
    std::vector<Page> pages;
    for (const auto& [page, held] : held_) pages.push_back(page);
    return pages;
}

std::vector<Page> Edges::overlapping(Pieces pieces) {
    const std::lock_guard guard(mutex_);
    std::vector<Page> pages;
    for (const Piece& piece : pieces)
        for_each_under(piece, [&](const Held& held) {
            const Page page{held.whole.file, held.whole.offset};
            for (const Piece& part : held.parts)
                if (piece.within(part.offset, part.end()).length > 0) pages.push_back(page);
        });
    std::sort(pages.begin(), pages.end());
    pages.erase(std::unique(pages.begin(), pages.end()), pages.end());
    return pages;
}

std::vector<Page> Edges::crowding(Pieces pieces) {
    const std::vector<Page> edges = partial_pages(pieces);
    const std::lock_guard guard(mutex_);
    std::vector<Page> pages;
    if (std::count_if(edges.begin(), edges.end(), [&](const Page& page) { return !held_.count(page); }) <= room())
        return pages;
    // A run has two edges, so the next tile comes sooner than this if there is even one page for each run.
    for (const auto& [page, held] : held_)
        if (clock_ - held.since >= 2 * capacity_) pages.push_back(page);
    return pages;
}

void Edges::hold(Page page) {
    if (room() == 0 || held_.count(page)) return;
    if (vacated_.empty()) vacated_.push_back(memory_ + held_.size() * page_bytes);
    held_.emplace(page, Held{{page.first, page.second, page_bytes, vacated_.back()}});
    vacated_.pop_back();
}

void Edges::hand_over(Held& held, Claim& claim) {
    claim.pages_.emplace_back(held.whole.file, held.whole.offset);
    held.claimed = true;
    claim.pieces.insert(claim.pieces.end(), held.parts.begin(), held.parts.end());
}

}  // namespace transfer
