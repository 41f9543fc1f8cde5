// Pages that writes have filled only in part, held aside in the hope that the rest follows. A page that becomes whole
// belongs to nobody else, so it is written with no read and no lock.
#pragma once

#include <condition_variable>
#include <mutex>

#include "routes.hpp"

namespace transfer {

// Safe to call from several threads.
class Edges {
public:
    // Pieces to write, some of them in held pages. Whoever else needs those pages waits until the claim ends, so
    // nobody may ask for a second while they have one. Unless they were `written`, the pages are then held again.
    class Claim {
    public:
        explicit Claim(Edges& edges) : edges_(edges) {}
        Claim(const Claim&) = delete;
        ~Claim();

        std::vector<Piece> pieces;
        bool written = false;

    private:
        friend Edges;
        Edges& edges_;
        std::vector<Page> pages_;
    };

    explicit Edges(Memory memory) : memory_(memory.begin), capacity_(memory.bytes / page_bytes) {}

    bool enabled() const { return capacity_ > 0; }

    // Holds the edges of a write, as far as there is room. The claim gets the rest, and the pages that are now whole.
    void trade(Pieces pieces, Claim& claim);
    // The claim gets what is still held of these pages.
    void take(const std::vector<Page>& pages, Claim& claim);

    // These choose held pages, in order: all of them; those with bytes of `pieces`; and, if there is no room for the
    // edges of `pieces`, those that have waited so long that their rest is unlikely to come.
    std::vector<Page> all();
    std::vector<Page> overlapping(Pieces pieces);
    std::vector<Page> crowding(Pieces pieces);

private:
    struct Held {
        Piece whole;
        std::vector<Piece> parts = {};  // in order, with gaps between them
        int64_t since = 0;
        bool claimed = false;

        void add(const Piece& piece);
        bool full() const { return parts.size() == 1 && parts[0].length == whole.length; }
    };

    template <class Visit>
    void for_each_under(const Piece& piece, Visit visit);
    int64_t room() const { return capacity_ - held_.size(); }
    void hold(Page page);
    void hand_over(Held& held, Claim& claim);

    std::byte* const memory_;
    const int64_t capacity_;
    std::mutex mutex_;
    std::condition_variable claim_ended_;
    std::map<Page, Held> held_;
    std::vector<std::byte*> vacated_;  // used again before any memory that is yet untouched
    int64_t clock_ = 0;                // counts the edges of all writes
};

}  // namespace transfer
