/* Things that a harness may do to its process, one for each first letter. */

#define _GNU_SOURCE
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static volatile int sink, forever = 1, is_guarded;
static char *volatile held, *volatile nowhere;
static sigjmp_buf guard;

static void on_fault(int number) {
    if (is_guarded) siglongjmp(guard, 1);
    signal(number, SIG_DFL);
}

__attribute__((constructor)) static void set_up(void) {
    if (getenv("OWN_HANDLER")) signal(SIGSEGV, on_fault);
}

static void *racer(void *unused) {
    sink = 1; /* other thread */
    return unused;
}

/* Leaves a grandchild in a session of its own, and notes its id in the file `ids`. */
static void leave_daemon(void) {
    if (fork() == 0) {
        setsid();
        int id = fork();
        while (id == 0) pause();
        FILE *ids = fopen("ids", "a");
        fprintf(ids, "%d\n", id);
        fclose(ids);
        _exit(0);
    }
    wait(NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    pthread_t thread;
    sigset_t all;
    int status;
    for (size_t at = 0; at < size; at++) switch (data[at]) {
        case 'a': abort();
        case 'b': sigfillset(&all); sigprocmask(SIG_BLOCK, &all, NULL); break;
        case 'c': for (int file = 3; file < 1024; file++) close(file); break;
        case 'd': leave_daemon(); break;
        case 'f':
            if (fork() == 0) raise(SIGILL);
            if (wait(&status) < 0 || !WIFSIGNALED(status)) abort();
            break;
        case 'g':
            is_guarded = 1;
            if (!sigsetjmp(guard, 1)) sink = nowhere[8];
            is_guarded = 0;
            break;
        case 'i': if (getchar() != EOF) abort(); break;
        case 'l': memset(held = malloc(100000), 1, 100000); break;
        case 'm': memset(held = malloc(100 << 20), 1, 100 << 20); break;
        case 'r':
            pthread_create(&thread, NULL, racer, NULL);
            usleep(20000);
            sink = 2; /* main thread */
            pthread_join(thread, NULL);
            break;
        case 't': while (forever) {} break;
        case 'u': signal(SIGUSR2, SIG_DFL); break;
        case 'w': sink = nowhere[16]; /* wild */ break;
    }
    return 0;
}
