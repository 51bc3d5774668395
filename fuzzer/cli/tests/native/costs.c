/* Reads inputs of a few sorts, each with a cost of its own. With FIXED, every cost is linear or n log n. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define ALONE __attribute__((noinline)) static

typedef struct { const char *text; size_t len; } Name;
static const char *at, *end;
static volatile size_t sink;

static int takes(char wanted) { return at < end && *at == wanted && ++at; }

static Name name(void) {
    const char *start = at;
    while (at < end && *at >= 'a' && *at <= 'z') at++;
    return (Name){start, at - start};
}

static int order(const void *one, const void *other) {
    const Name *a = one, *b = other;
    return a->len != b->len ? (a->len < b->len ? -1 : 1) : memcmp(a->text, b->text, a->len);
}

/* K a b c: quadratic, but only while no key comes twice. */
ALONE void keys(void) {
    Name *all = malloc((end - at + 1) * sizeof(Name));
    size_t count = 0;
    while (takes(' ')) {
        all[count] = name();
#ifdef FIXED
        size_t compared = count < 40 ? count : 0;
#else
        size_t compared = count;
#endif
        for (size_t other = 0; other < compared; other++)
            if (!order(&all[count], &all[other])) goto done;
        count++;
    }
    qsort(all, count, sizeof(Name), order);
done:
    free(all);
}

/* N((a)): recurses, but only through brackets that are closed. */
ALONE void nest(int depth) {
    volatile char frame[64] = {0};
#ifdef FIXED
    if (depth > 200) return;
#endif
    if (takes('(')) nest(depth + 1), takes(')');
    else name();
    sink += frame[1];
}

/* Q1,2,3: quadratic within memmove, where no edge shows it. */
ALONE void queue(void) {
    int64_t *all = malloc((end - at + 1) * sizeof(int64_t));
    for (size_t count = 0; at < end && *at >= '0' && *at <= '9'; count++) {
#ifndef FIXED
        memmove(all + 1, all, count * sizeof(int64_t));
#endif
        all[0] = *at++;
        sink += all[0];
        if (!takes(',')) break;
    }
    free(all);
}

/* B[[x]]: reads each bracket's content twice. */
ALONE void both(int depth) {
    const char *start = at;
    if (depth > 200 || !takes('[')) return (void)takes('x');
    both(depth + 1);
#ifndef FIXED
    at = start + 1;
    both(depth + 1);
#endif
    sink += at - start;
    takes(']');
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    at = (const char *)data, end = at + size;
    if (takes('K')) keys();
    else if (takes('Q')) queue();
    else if (takes('B')) both(0);
    else if (takes('N')) {
        long open = 0;
        for (const char *next = at; next < end; next++) open += (*next == '(') - (*next == ')');
        if (open == 0) nest(0);
    }
    return 0;
}
