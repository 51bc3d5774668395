/* Hangs and stack overflows. The first letter picks the bug, and the second varies the way to it. */

#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <threads.h>
#include <time.h>
#include <unistd.h>

#define APART __attribute__((noinline))
#define INLINED static inline __attribute__((always_inline))

static volatile int sink, forever = 1, way;

APART void light(void) { sink++; }
APART void heavy(void) { for (int i = 0; i < 200000; i++) sink++; }
APART void nap(void) { usleep(10000); sink++; }
APART void clocks(void) { struct timespec now; clock_gettime(CLOCK_MONOTONIC, &now); sink++; }

/* Nearly all of its time goes to one callee, and the input says which. */
APART void varied(void) {
    void (*volatile callees[])(void) = {light, heavy, nap, clocks};
    while (forever) callees[way % 4]();
}

INLINED void inlined_one(void) { while (forever) sink++; }
INLINED void inlined_two(void) { while (forever) sink ^= 3; }

APART void *spin_one(void *unused) { while (forever) light(); return unused; }
APART void *spin_two(void *unused) { while (forever) heavy(); return unused; }
APART void *sleeper(void *unused) { sleep(1000); return unused; }

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
APART void *deadlock(void *unused) {
    pthread_mutex_lock(&lock);
    pthread_mutex_lock(&lock);
    return unused;
}

APART int slow_odd(int n);
APART int slow_even(int n) { return n < 2 ? sink : slow_odd(n - 1) * slow_odd(n - 2); }
APART int slow_odd(int n) { return n < 2 ? sink : slow_even(n - 1) * slow_even(n - 2) + 1; }

/* Two cycles with a helper in common. */
APART int apply(int (*volatile next)(void)) { return next() * sink; }
APART int left(void) { return apply(left) * sink; }
APART int right(void) { return apply(right) * sink + 1; }

/* The stack runs out in the C library. */
APART int prints(void) {
    char text[16];
    snprintf(text, sizeof text, "%f", 1.0 * sink);
    return prints() * text[0];
}

/* A cycle of 200 functions, entered anywhere. */
static int (*volatile ring[200])(int);
#define TEN(make, n) make(n##0) make(n##1) make(n##2) make(n##3) make(n##4) make(n##5) make(n##6) make(n##7) make(n##8) make(n##9)
#define FIFTY(make, n) TEN(make, n##0) TEN(make, n##1) TEN(make, n##2) TEN(make, n##3) TEN(make, n##4)
#define ALL(make) FIFTY(make, 1) FIFTY(make, 2) FIFTY(make, 3) FIFTY(make, 4)
#define DEFINE(n) APART int link_##n(int at) { return ring[(at + 1) % 200]((at + 1) % 200) * sink + n; }
#define LIST(n) ring[count++] = link_##n;
ALL(DEFINE)

APART void *deep_one(void *unused) { sink = deep_one(unused) != NULL; return unused; }
APART int deep_two(void *unused) { return deep_two(unused) * sink; }

/* Takes some of the stack first, so that it runs out at another call each time. */
APART int shifted(int (*function)(void)) {
    volatile char room[16 * way + 1];
    room[0] = 0;
    return function() + room[0];
}

APART void on_thread(void *(*routine)(void *)) {
    pthread_t thread;
    pthread_create(&thread, NULL, routine, NULL);
    pthread_join(thread, NULL);
}

/* Either never ends, or ends after about half a second. */
APART void lingers(int is_endless) {
    for (int naps = 0; is_endless || naps < 50; naps++) usleep(10000);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < 2) return 0;
    way = data[1];
    int count = 0;
    ALL(LIST)
    thrd_t thread;

    switch (data[0]) {
    case 'a': varied(); break;
    case 'b': inlined_one(); break;
    case 'c': inlined_two(); break;
    case 'd': on_thread(spin_one); break;
    case 'e': on_thread(spin_two); break;
    case 'f': on_thread(sleeper); break;
    case 'g': on_thread(deadlock); break;
    case 'h': sink = slow_even(60 + way % 8); break;
    case 'i': lingers(1); break;
    case 'j': lingers(0); abort(); /* after a while */
    case 'A': sink = shifted(left); break;
    case 'B': sink = shifted(right); break;
    case 'C': sink = shifted(prints); break;
    case 'D': sink = ring[way % 200](way % 200); break;
    case 'E': on_thread(deep_one); break;
    case 'F': thrd_create(&thread, deep_two, NULL); thrd_join(thread, NULL); break;
    }
    return 0;
}
