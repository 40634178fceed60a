/*
 * pam_rodsgate: a relay between PAM and rodsgate-pam.
 *
 * The Go runtime does not survive its host's fork, so all logic lives in the
 * helper program, and this module only carries messages. The two talk over a
 * socket on the helper's descriptor 3; the host's stdin and stdout may carry a
 * protocol of their own, and are left alone.
 *
 * A frame is a type byte, a big-endian 16-bit length, and that much text
 * without NUL. pamhelper/internal/relay names the types.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <syslog.h>
#include <time.h>
#include <unistd.h>

#include <security/pam_ext.h>
#include <security/pam_modules.h>

#define MAX_TEXT 8192
#define MAX_FRAMES 64
#define MAX_OPTIONS 16
#define CHANNEL 3

struct relay {
    pam_handle_t *pamh;
    int fd;
    long long patience; /* milliseconds that the helper may take; the user's time is not counted */
    long long deadline;
};

static long long now(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec * 1000LL + t.tv_nsec / 1000000;
}

static int fail(struct relay *r, const char *why)
{
    pam_syslog(r->pamh, LOG_ERR, "%s", why);
    return PAM_AUTHINFO_UNAVAIL;
}

/* Moves exactly size bytes, before the deadline. Returns 0 on success. */
static int transfer(struct relay *r, char *bytes, size_t size, short direction)
{
    while (size > 0) {
        struct pollfd p = {r->fd, direction, 0};
        long long left = r->deadline - now();
        if (left <= 0 || poll(&p, 1, (int)left) == 0)
            return -1;
        ssize_t n = direction == POLLIN ? recv(r->fd, bytes, size, MSG_DONTWAIT)
                                        : send(r->fd, bytes, size, MSG_DONTWAIT | MSG_NOSIGNAL);
        if (n < 0 && (errno == EINTR || errno == EAGAIN))
            continue;
        if (n <= 0)
            return -1;
        bytes += n;
        size -= (size_t)n;
    }
    return 0;
}

static int send_frame(struct relay *r, char type, const char *text)
{
    size_t size = strlen(text);
    if (size > MAX_TEXT)
        return PAM_AUTH_ERR;
    char head[3] = {type, (char)(size >> 8), (char)size};
    r->deadline = now() + r->patience;
    if (transfer(r, head, sizeof head, POLLOUT) || transfer(r, (char *)text, size, POLLOUT))
        return fail(r, "the helper does not listen");
    return PAM_SUCCESS;
}

static int receive_frame(struct relay *r, char *type, char text[MAX_TEXT + 1])
{
    unsigned char head[3];
    if (transfer(r, (char *)head, sizeof head, POLLIN))
        return fail(r, "the helper ended or hung without a verdict");
    size_t size = (size_t)head[1] << 8 | head[2];
    if (size > MAX_TEXT || transfer(r, text, size, POLLIN) || memchr(text, 0, size))
        return fail(r, "the helper sent a damaged frame");
    text[size] = 0;
    *type = (char)head[0];
    return PAM_SUCCESS;
}

/* One message per call: irodsPamAuthCheck allocates a single reply. */
static int converse(struct relay *r, int style, const char *text)
{
    int asks = style == PAM_PROMPT_ECHO_OFF || style == PAM_PROMPT_ECHO_ON;
    char *answer = NULL;
    int status = pam_prompt(r->pamh, style, &answer, "%s", text);
    r->deadline = now() + r->patience;
    if (!asks)
        status = PAM_SUCCESS; /* a message that cannot be shown changes no verdict */
    else if (status != PAM_SUCCESS || !answer)
        status = PAM_CONV_ERR;
    else
        status = send_frame(r, 'A', answer);
    if (answer)
        explicit_bzero(answer, strlen(answer));
    free(answer);
    return status;
}

/* Carries frames until the helper gives its verdict. */
static int carry(struct relay *r, int flags, const char *user, const char *authtok)
{
    char type = 0, text[MAX_TEXT + 1] = "";
    int status = authtok ? send_frame(r, 'T', authtok) : PAM_SUCCESS;
    if (status == PAM_SUCCESS)
        status = send_frame(r, 'U', user);
    for (int frames = 0; status == PAM_SUCCESS && type != 'R'; frames++) {
        if (frames == MAX_FRAMES)
            status = fail(r, "the helper does not come to an end");
        else if ((status = receive_frame(r, &type, text)) != PAM_SUCCESS)
            break;
        else if (type == 'H' || type == 'V')
            status = converse(r, type == 'H' ? PAM_PROMPT_ECHO_OFF : PAM_PROMPT_ECHO_ON, text);
        else if (type == 'I' || type == 'E')
            status = flags & PAM_SILENT ? PAM_SUCCESS : converse(r, type == 'I' ? PAM_TEXT_INFO : PAM_ERROR_MSG, text);
        else if (type == 'T')
            status = pam_set_item(r->pamh, PAM_AUTHTOK, text);
        else if (type != 'R')
            status = fail(r, "the helper sent an unknown frame");
        else if (!strcmp(text, "refuse"))
            status = PAM_AUTH_ERR;
        else if (!strcmp(text, "pass"))
            status = PAM_IGNORE;
        else if (strcmp(text, "accept"))
            status = PAM_AUTHINFO_UNAVAIL;
    }
    explicit_bzero(text, sizeof text);
    return status;
}

/* Starts the helper with an empty environment and no descriptor of the host's. */
static int spawn(pid_t *pid, char *argv[], int channel)
{
    char *no_environment[] = {NULL};
    posix_spawn_file_actions_t files;
    int error = posix_spawn_file_actions_init(&files);
    if (error)
        return error;
    error = posix_spawn_file_actions_adddup2(&files, channel, CHANNEL);
    for (int fd = 0; fd < CHANNEL && !error; fd++)
        error = posix_spawn_file_actions_addopen(&files, fd, "/dev/null", O_RDWR, 0);
#if __GLIBC_PREREQ(2, 34)
    if (!error)
        error = posix_spawn_file_actions_addclosefrom_np(&files, CHANNEL + 1);
#endif
    if (!error)
        error = posix_spawn(pid, argv[0], &files, NULL, argv, no_environment);
    posix_spawn_file_actions_destroy(&files);
    return error;
}

/* Waits for the helper until the deadline, and kills it then. Returns 0 if it exited with 0. */
static int reap(struct relay *r, pid_t pid)
{
    int status = -1;
    pid_t ended;
    while ((ended = waitpid(pid, &status, WNOHANG)) == 0 && now() < r->deadline)
        usleep(200);
    if (ended != 0)
        return ended == pid ? status : -1;
    kill(pid, SIGKILL);
    while (waitpid(pid, NULL, 0) < 0 && errno == EINTR)
        continue;
    return -1;
}

static int run(struct relay *r, int flags, char *argv[], const char *user, const char *authtok)
{
    int pair[2];
    pid_t pid;
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair))
        return fail(r, "cannot make a socket pair");
    /* Above CHANNEL, for older C libraries keep close-on-exec in a dup2 onto itself. */
    int channel = fcntl(pair[1], F_DUPFD_CLOEXEC, CHANNEL + 1);
    int error = channel < 0 ? errno : spawn(&pid, argv, channel);
    close(pair[1]);
    if (channel >= 0)
        close(channel);
    if (error) {
        close(pair[0]);
        pam_syslog(r->pamh, LOG_ERR, "cannot start %s: %s", argv[0], strerror(error));
        return PAM_AUTHINFO_UNAVAIL;
    }
    r->fd = pair[0];
    int status = carry(r, flags, user, authtok);
    close(r->fd);
    int lets_on = status == PAM_SUCCESS || status == PAM_IGNORE;
    if (!lets_on)
        r->deadline = now() + 500; /* time to write its log line */
    if (reap(r, pid) != 0 && lets_on)
        return fail(r, "the helper did not exit with status 0 after its verdict");
    return status;
}

int pam_sm_authenticate(pam_handle_t *pamh, int flags, int argc, const char **argv)
{
    struct relay r = {pamh, -1, 30000, 0};
    char *command[MAX_OPTIONS + 3] = {"/usr/bin/rodsgate-pam", "relay"};
    if (argc > MAX_OPTIONS)
        return fail(&r, "too many options");
    for (int i = 0, n = 2; i < argc; i++) {
        if (!strncmp(argv[i], "helper=", 7)) {
            command[0] = (char *)argv[i] + 7;
        } else if (!strncmp(argv[i], "timeout=", 8)) {
            char *end;
            long seconds = strtol(argv[i] + 8, &end, 10);
            if (*end || seconds < 1 || seconds > 3600)
                return fail(&r, "timeout= takes seconds, from 1 to 3600");
            r.patience = seconds * 1000LL;
        } else {
            command[n++] = (char *)argv[i];
        }
    }
    if (command[0][0] != '/')
        return fail(&r, "helper= takes an absolute path");

    const char *user = NULL;
    const void *authtok = NULL;
    if (pam_get_user(pamh, &user, NULL) != PAM_SUCCESS || !user)
        return PAM_USER_UNKNOWN;
    if (pam_get_item(pamh, PAM_AUTHTOK, &authtok) != PAM_SUCCESS)
        return fail(&r, "cannot read PAM_AUTHTOK");

    /* A host that ignores SIGCHLD would have the exit status thrown away. */
    struct sigaction host, standard = {.sa_handler = SIG_DFL};
    int ignored = sigaction(SIGCHLD, NULL, &host) == 0 && host.sa_handler == SIG_IGN;
    if (ignored)
        sigaction(SIGCHLD, &standard, NULL);
    int status = run(&r, flags, command, user, authtok);
    if (ignored)
        sigaction(SIGCHLD, &host, NULL);
    return status;
}

int pam_sm_setcred(pam_handle_t *pamh, int flags, int argc, const char **argv)
{
    (void)pamh, (void)flags, (void)argc, (void)argv;
    return PAM_SUCCESS;
}
