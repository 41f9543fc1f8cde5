/* Preloaded, it makes this machine answer as others do. Each habit is on while its environment variable is set. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/uio.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

/* Whether the call is to fail, with the errno that the variable holds. */
static int fails(const char* variable) {
    const char* number = getenv(variable);
    return number && (errno = atoi(number));
}

/* SHIM_FLOCK_AS_RANGE: a flock is the same kind of lock as fcntl's, over every byte. */
int flock(int descriptor, int how) {
    if (!getenv("SHIM_FLOCK_AS_RANGE")) return REAL(flock)(descriptor, how);
    struct flock everything = {0};
    everything.l_type = how & LOCK_UN ? F_UNLCK : how & LOCK_EX ? F_WRLCK : F_RDLCK;
    return fcntl(descriptor, how & LOCK_NB ? F_OFD_SETLK : F_OFD_SETLKW, &everything);
}

int fallocate(int descriptor, int mode, off_t offset, off_t length) {
    return fails("SHIM_FALLOCATE_ERRNO") ? -1 : REAL(fallocate)(descriptor, mode, offset, length);
}

ssize_t preadv64v2(int descriptor, const struct iovec* parts, int count, off64_t offset, int flags) {
    return fails("SHIM_PREADV2_ERRNO") ? -1 : REAL(preadv64v2)(descriptor, parts, count, offset, flags);
}

/* SHIM_DEAD_SERVER: a write never returns, as on a hard mount. The variable names a link to make once one is stuck. */
ssize_t pwritev64(int descriptor, const struct iovec* parts, int count, off64_t offset) {
    const char* flag = getenv("SHIM_DEAD_SERVER");
    if (!flag) return REAL(pwritev64)(descriptor, parts, count, offset);
    if (symlink("stuck", flag) != 0 && errno != EEXIST) abort();
    for (;;) pause();
}
