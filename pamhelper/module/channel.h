/*
 * The protocol for talking to rodsgate-pam, shared by the module and rodsgate-pam-exec.
 * The "resident helper" is rodsgate-pam running as a service on a Unix socket.
 *
 * A frame is a type byte, a big-endian 16-bit length, and that much text
 * without NUL. pamhelper/internal/relay names the types.
 */
#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <syslog.h>
#include <time.h>
#include <unistd.h>

#define MAX_TEXT 8192
#define RESIDENT_PATIENCE 2000 /* milliseconds in which a resident helper must agree */

struct channel {
    int fd;
    long long deadline; /* in the milliseconds of now() */
};

static long long now(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec * 1000LL + t.tv_nsec / 1000000;
}

/* Moves exactly size bytes, before the deadline. This and the next two return 0 on success. */
static int transfer(struct channel *c, char *bytes, size_t size, short direction)
{
    while (size > 0) {
        struct pollfd p = {c->fd, direction, 0};
        long long left = c->deadline - now();
        if (left <= 0 || poll(&p, 1, (int)left) == 0)
            return -1;
        ssize_t n = direction == POLLIN ? recv(c->fd, bytes, size, MSG_DONTWAIT)
                                        : send(c->fd, bytes, size, MSG_DONTWAIT | MSG_NOSIGNAL);
        if (n < 0 && (errno == EINTR || errno == EAGAIN))
            continue;
        if (n <= 0)
            return -1;
        bytes += n;
        size -= (size_t)n;
    }
    return 0;
}

static int send_frame(struct channel *c, char type, const char *text)
{
    size_t size = strlen(text);
    if (size > MAX_TEXT)
        return -1;
    char frame[3 + MAX_TEXT];
    frame[0] = type, frame[1] = (char)(size >> 8), frame[2] = (char)size;
    memcpy(frame + 3, text, size);
    int status = transfer(c, frame, 3 + size, POLLOUT);
    explicit_bzero(frame, 3 + size);
    return status;
}

static int receive_frame(struct channel *c, char *type, char text[MAX_TEXT + 1])
{
    unsigned char head[3];
    if (transfer(c, (char *)head, sizeof head, POLLIN))
        return -1;
    size_t size = (size_t)head[1] << 8 | head[2];
    if (size > MAX_TEXT || transfer(c, text, size, POLLIN) || memchr(text, 0, size))
        return -1;
    text[size] = 0;
    *type = (char)head[0];
    return 0;
}

/* Sends the command line. Returns NULL if the listener will handle it, or else the reason, which may point into text. */
static const char *offer(struct channel *c, char *const command[], char text[MAX_TEXT + 1])
{
    /* The listener can accept logins, so it must run as root or as our own user. */
    struct ucred peer;
    socklen_t size = sizeof peer;
    if (getsockopt(c->fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) || (peer.uid != 0 && peer.uid != geteuid()))
        return "another user listens there";
    char type = 0;
    int broken = 0;
    c->deadline = now() + RESIDENT_PATIENCE;
    for (; *command && !broken; command++)
        broken = send_frame(c, 'W', *command);
    if (broken || send_frame(c, 'G', "") || receive_frame(c, &type, text))
        return "no answer";
    return type == 'Y' ? NULL : text;
}

/*
 * Asks the resident helper to handle a login in place of a command. Returns 1 if it agrees.
 * Otherwise no user name or password was sent, and the caller runs the command.
 */
static int call_resident(struct channel *c, const char *path, char *const command[])
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    char text[MAX_TEXT + 1];
    const char *why;
    c->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    strncpy(address.sun_path, path, sizeof address.sun_path - 1);
    if (path[0] != '/' || strlen(path) >= sizeof address.sun_path)
        why = "the path is not absolute, or too long";
    else if (c->fd < 0 || connect(c->fd, (struct sockaddr *)&address, sizeof address))
        why = errno == ENOENT ? NULL : strerror(errno); /* a site need not run one */
    else if (!(why = offer(c, command, text)))
        return 1;
    if (why)
        syslog(LOG_AUTHPRIV | LOG_WARNING, "rodsgate: not using the resident helper at %s: %s", path, why);
    if (c->fd >= 0)
        close(c->fd);
    return 0;
}
