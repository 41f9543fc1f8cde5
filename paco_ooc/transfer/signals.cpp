#include "signals.hpp"

#include <signal.h>
#include <time.h>
#include <unistd.h>

#include <atomic>
#include <cstdint>

namespace transfer {
namespace {

// One request may arrive twice: `timeout` signals its child and then the group, and wrappers forward what they get.
constexpr int64_t echo_milliseconds = 100, never = -1;

struct Watch {
    void (*pass_on)(int);
    bool fatal;
};

Watch watches[NSIG];
std::atomic<int64_t> first_at = never;
static_assert(decltype(first_at)::is_always_lock_free, "a handler may take no lock");

int64_t milliseconds() {
    timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return int64_t{now.tv_sec} * 1000 + now.tv_nsec / 1'000'000;
}

void handle(int number, siginfo_t* origin, void*) {
    const int64_t now = milliseconds();
    if (int64_t first = never; !first_at.compare_exchange_strong(first, now)) {
        // A program that signals itself, from a progress callback say, is asking again and is not stuck.
        if (now - first < echo_milliseconds || origin->si_pid == getpid()) return;
        if (watches[number].fatal) _exit(128 + number);
    }
    watches[number].pass_on(number);
}

}  // namespace

void watch_signal(int number, bool fatal) {
    struct sigaction action;
    if (sigaction(number, nullptr, &action) != 0) return;
    if (action.sa_flags & SA_SIGINFO || action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN) return;
    watches[number] = {action.sa_handler, fatal};
    action.sa_sigaction = handle;
    action.sa_flags |= SA_SIGINFO;
    sigaction(number, &action, nullptr);
}

bool signalled() { return first_at != never; }

void forget_signals() { first_at = never; }

}  // namespace transfer
