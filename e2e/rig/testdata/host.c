/*
 * A PAM program for the tests, made like irodsPamAuthCheck: it answers every
 * message with the same text, and allocates one reply. With -DAWKWARD it
 * ignores SIGCHLD and holds a descriptor open, as hosts may.
 *
 * Usage: host CONFDIR SERVICE USER ANSWER
 */
#include <fcntl.h>
#include <security/pam_appl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>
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
    if (argc != 5)
        return 2;
    struct pam_conv conversation = {converse, argv[4]};
    pam_handle_t *pamh;
#ifdef AWKWARD
    signal(SIGCHLD, SIG_IGN);
    if (dup2(open("/dev/zero", O_RDONLY), 9) < 0)
        return 2;
#endif
    /* The usual limit. pam_exec takes time to close every descriptor below it. */
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){1024, 1024});
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    if (pam_start_confdir(argv[2], argv[3], &conversation, argv[1], &pamh))
        return 2;
    int result = pam_authenticate(pamh, 0);
    pam_end(pamh, result);
    clock_gettime(CLOCK_MONOTONIC, &end);
    printf("result %d in %lld ns\n", result, (end.tv_sec - start.tv_sec) * 1000000000LL + end.tv_nsec - start.tv_nsec);
    return 0;
}
