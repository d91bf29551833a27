/* Loaded into ironjoin to make the system fail as the variable FAULT says. It touches only files that
 * have no name, which are outputs being made and spill files, and the calls that change a name. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

/* A background job starts with SIGINT ignored. */
__attribute__((constructor)) static void heed_interrupts(void) {
    signal(SIGINT, SIG_DFL);
}

static int is(const char *fault) {
    const char *wanted = getenv("FAULT");
    return wanted && strcmp(wanted, fault) == 0;
}

static int fails(const char *fault, int fd, off_t least_size, int cause) {
    struct stat file;
    if (!is(fault) || fstat(fd, &file) != 0 || !S_ISREG(file.st_mode) || file.st_nlink != 0 || file.st_size < least_size)
        return 0;
    errno = cause;
    return 1;
}

ssize_t write(int fd, const void *bytes, size_t count) {
    return fails("full", fd, 1, ENOSPC) ? -1 : syscall(SYS_write, fd, bytes, count < 100 ? count : count / 2);
}

ssize_t writev(int fd, const struct iovec *pieces, int count) {
    return count > 0 ? write(fd, pieces->iov_base, pieces->iov_len) : 0;
}

ssize_t pwrite64(int fd, const void *bytes, size_t count, off64_t at) {
    return fails("spill-full", fd, 1, ENOSPC) ? -1 : syscall(SYS_pwrite64, fd, bytes, count, at);
}

ssize_t pread64(int fd, void *bytes, size_t count, off64_t at) {
    return fails("spill-read", fd, 1, EIO) ? -1 : syscall(SYS_pread64, fd, bytes, count, at);
}

int fsync(int fd) {
    return fails("sync", fd, 0, EIO) ? -1 : syscall(SYS_fsync, fd);
}

int close(int fd) {
    int failed = fails("close", fd, 1, EIO), result = syscall(SYS_close, fd);
    if (failed)
        errno = EIO;
    return failed ? -1 : result;
}

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    mode_t mode = va_arg(rest, mode_t);
    va_end(rest);
    if (is("no-unnamed-files") && (flags & O_TMPFILE) == O_TMPFILE) {
        errno = EOPNOTSUPP;
        return -1;
    }
    return syscall(SYS_openat, AT_FDCWD, path, flags, mode);
}

/* Under FAULT=kill-at-N or fail-at-N, the Nth call that changes a name is the process's last, or fails. */
static int name_change_fails(void) {
    static int calls;
    const char *wanted = getenv("FAULT");
    int number;
    calls++;
    if (wanted && sscanf(wanted, "kill-at-%d", &number) == 1 && number == calls)
        kill(getpid(), SIGKILL);
    if (wanted && sscanf(wanted, "fail-at-%d", &number) == 1 && number == calls) {
        errno = EIO;
        return 1;
    }
    return 0;
}

int rename(const char *from, const char *to) {
    return name_change_fails() ? -1 : syscall(SYS_renameat, AT_FDCWD, from, AT_FDCWD, to);
}

int linkat(int from_folder, const char *from, int to_folder, const char *to, int flags) {
    return name_change_fails() ? -1 : syscall(SYS_linkat, from_folder, from, to_folder, to, flags);
}

int unlink(const char *path) {
    return name_change_fails() ? -1 : syscall(SYS_unlinkat, AT_FDCWD, path, 0);
}
