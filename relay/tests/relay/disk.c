// Preloaded into a relay, to hold or fail its fdatasync calls while certain files exist.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

static int exists(const char *path) { return access(path, F_OK) == 0; }

int fdatasync(int fd) {
    if (exists(FOLDER "/hold")) {
        close(open(FOLDER "/held", O_CREAT | O_WRONLY, 0600));
        while (exists(FOLDER "/hold")) usleep(1000);
    }
    if (exists(FOLDER "/fail")) {
        errno = EIO;
        return -1;
    }
    return syscall(SYS_fdatasync, fd);
}
