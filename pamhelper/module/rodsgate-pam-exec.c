/*
 * rodsgate-pam-exec: lets pam_exec use the resident helper, as the module's socket= does.
 *
 * Usage: rodsgate-pam-exec SOCKET /usr/bin/rodsgate-pam exec --config FILE
 *
 * It hands PAM_USER and its standard input to the resident helper, or else
 * execs the command. It is in C because starting any Go program takes longer
 * than the rest of a login.
 */
#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>

#include "channel.h"

#define PATIENCE 300000 /* milliseconds; the helper's own limits end a login sooner */

/* The exit statuses of rodsgate-pam. */
enum { ACCEPTED, REFUSED, FAILED };

static int ask(struct channel *c, const char *user)
{
    char type = 0, text[MAX_TEXT + 1];
    size_t size = fread(text, 1, MAX_TEXT, stdin);
    c->deadline = now() + PATIENCE;
    if (ferror(stdin) || send_frame(c, 'U', user) || transfer(c, text, size, POLLOUT) || shutdown(c->fd, SHUT_WR) ||
        receive_frame(c, &type, text) || type != 'R') {
        syslog(LOG_AUTHPRIV | LOG_ERR, "rodsgate: the resident helper gave no verdict");
        return FAILED;
    }
    return !strcmp(text, "accept") ? ACCEPTED : !strcmp(text, "refuse") ? REFUSED : FAILED;
}

int main(int argc, char **argv)
{
    if (argc < 3 || argv[2][0] != '/') {
        fputs("usage, in an auth line of pam_exec: rodsgate-pam-exec SOCKET /usr/bin/rodsgate-pam exec --config FILE\n", stderr);
        return FAILED;
    }
    struct channel c;
    const char *user = getenv("PAM_USER"), *stage = getenv("PAM_TYPE");
    if (user && *user && stage && !strcmp(stage, "auth") && call_resident(&c, argv[1], argv + 2))
        return ask(&c, user);
    execv(argv[2], argv + 2);
    perror(argv[2]);
    syslog(LOG_AUTHPRIV | LOG_ERR, "rodsgate: cannot start %s", argv[2]);
    return FAILED;
}
