/*
 * A PAM program for the tests, made like irodsPamAuthCheck: it answers every
 * message with the same text, and allocates one reply. It ignores SIGCHLD and
 * holds a descriptor open, as hosts may. It prints the result's number.
 *
 * Usage: host CONFDIR USER ANSWER
 */
#include <fcntl.h>
#include <security/pam_appl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int converse(int count, const struct pam_message **messages, struct pam_response **replies, void *answer)
{
    (void)messages;
    if (count != 1)
        abort();
    *replies = calloc(1, sizeof **replies);
    (*replies)->resp = strdup(answer);
    return PAM_SUCCESS;
}

int main(int argc, char **argv)
{
    if (argc != 4)
        return 2;
    struct pam_conv conversation = {converse, argv[3]};
    pam_handle_t *pamh;
    signal(SIGCHLD, SIG_IGN);
    if (dup2(open("/dev/zero", O_RDONLY), 9) < 0 || pam_start_confdir("irods", argv[2], &conversation, argv[1], &pamh))
        return 2;
    int result = pam_authenticate(pamh, 0);
    pam_end(pamh, result);
    printf("%d", result);
    return 0;
}
