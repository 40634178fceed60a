/*
 * pam_rodsgate: a relay between PAM and rodsgate-pam.
 *
 * The Go runtime does not survive a fork of the process that loads PAM (the host),
 * so all logic lives in the helper program, and this module only carries messages.
 * The two talk over the resident helper's socket, or else over descriptor 3 of a
 * helper that the module starts. The host's stdin and stdout may carry a protocol
 * of their own, and are left alone.
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/wait.h>

#include <security/pam_ext.h>
#include <security/pam_modules.h>

#include "channel.h"

#define MAX_FRAMES 64
#define MAX_OPTIONS 16
#define CHANNEL 3
#define DEFAULT_PATIENCE 70000 /* milliseconds; outlasts the helper's default timeout at two brokers */

struct relay {
    pam_handle_t *pamh;
    struct channel channel;
    long long patience; /* milliseconds that the helper may take; the user's time is not counted */
    int standing;       /* the option "standing": never return PAM_SUCCESS */
    int quiet_outage;   /* the option "quiet_outage", if the host is pam_interactive's */
};

static int fail(struct relay *r, const char *why)
{
    pam_syslog(r->pamh, LOG_ERR, "%s", why);
    return PAM_AUTHINFO_UNAVAIL;
}

static int tell(struct relay *r, char type, const char *text)
{
    if (strlen(text) > MAX_TEXT)
        return PAM_AUTH_ERR;
    r->channel.deadline = now() + r->patience;
    return send_frame(&r->channel, type, text) ? fail(r, "the helper does not listen") : PAM_SUCCESS;
}

/* One message per call: irodsPamAuthCheck allocates a single reply. */
static int converse(struct relay *r, int style, const char *text)
{
    int asks = style == PAM_PROMPT_ECHO_OFF || style == PAM_PROMPT_ECHO_ON;
    char *answer = NULL;
    int status = pam_prompt(r->pamh, style, &answer, "%s", text);
    r->channel.deadline = now() + r->patience;
    if (!asks)
        status = PAM_SUCCESS; /* a message that cannot be shown changes no verdict */
    else if (status != PAM_SUCCESS || !answer)
        status = PAM_CONV_ERR;
    else
        status = tell(r, 'A', answer);
    if (answer)
        explicit_bzero(answer, strlen(answer));
    free(answer);
    return status;
}

/* Carries frames until the helper gives its verdict. */
static int carry(struct relay *r, int flags, const char *user, const char *authtok)
{
    char type = 0, text[MAX_TEXT + 1] = "";
    int status = authtok ? tell(r, 'T', authtok) : PAM_SUCCESS;
    if (status == PAM_SUCCESS)
        status = tell(r, 'U', user);
    for (int frames = 0; status == PAM_SUCCESS && type != 'R'; frames++) {
        if (frames == MAX_FRAMES)
            status = fail(r, "the helper does not come to an end");
        else if (receive_frame(&r->channel, &type, text))
            status = fail(r, "the helper ended, hung or sent a damaged frame before its verdict");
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
        else if (!strcmp(text, "unavailable") && r->quiet_outage)
            status = PAM_AUTH_ERR;
        else if (strcmp(text, "accept") || r->standing)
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
    while ((ended = waitpid(pid, &status, WNOHANG)) == 0 && now() < r->channel.deadline)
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
    /* Move it above CHANNEL: older C libraries keep close-on-exec in a dup2 onto itself. */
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
    r->channel.fd = pair[0];
    int status = carry(r, flags, user, authtok);
    close(r->channel.fd);
    int lets_on = status == PAM_SUCCESS || status == PAM_IGNORE;
    if (!lets_on)
        r->channel.deadline = now() + 500; /* time to write its log line */
    if (reap(r, pid) != 0 && lets_on)
        return fail(r, "the helper did not exit with status 0 after its verdict");
    return status;
}

/* For any failure but a refusal, pam_interactive has iinit print a bare "error" after the helper's own message. */
static int under_pam_interactive(void)
{
    /* The plugin starts its program with "--bin" as argv[0], so go by the file. */
    const char *file = (const char *)getauxval(AT_EXECFN);
    const char *name = file ? strrchr(file, '/') : NULL;
    return name && !strcmp(name, "/pam_handshake_auth_check");
}

int pam_sm_authenticate(pam_handle_t *pamh, int flags, int argc, const char **argv)
{
    struct relay r = {pamh, {-1, 0}, DEFAULT_PATIENCE, 0, 0};
    const char *resident = NULL;
    char *command[MAX_OPTIONS + 3] = {"/usr/bin/rodsgate-pam", "relay"};
    if (argc > MAX_OPTIONS)
        return fail(&r, "too many options");
    for (int i = 0, n = 2; i < argc; i++) {
        if (!strncmp(argv[i], "helper=", 7)) {
            command[0] = (char *)argv[i] + 7;
        } else if (!strncmp(argv[i], "socket=", 7)) {
            resident = argv[i] + 7;
        } else if (!strncmp(argv[i], "timeout=", 8)) {
            char *end;
            long seconds = strtol(argv[i] + 8, &end, 10);
            if (*end || seconds < 1 || seconds > 3600)
                return fail(&r, "timeout= takes seconds, from 1 to 3600");
            r.patience = seconds * 1000LL;
        } else {
            r.standing |= !strcmp(argv[i], "standing");
            r.quiet_outage |= !strcmp(argv[i], "quiet_outage") && under_pam_interactive();
            command[n++] = (char *)argv[i];
        }
    }
    if (command[0][0] != '/')
        return fail(&r, "helper= takes an absolute path");

    const char *user = NULL;
    const void *authtok = NULL;
    if (pam_get_user(pamh, &user, NULL) != PAM_SUCCESS || !user)
        return PAM_USER_UNKNOWN;
    if (!r.standing && pam_get_item(pamh, PAM_AUTHTOK, &authtok) != PAM_SUCCESS)
        return fail(&r, "cannot read PAM_AUTHTOK");

    /* No fallback once the resident helper has begun: it may have used up a one-time code. */
    if (resident && call_resident(&r.channel, resident, command)) {
        int status = carry(&r, flags, user, authtok);
        close(r.channel.fd);
        return status;
    }

    /* If the host ignores SIGCHLD, the kernel discards the helper's exit status. */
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
