/* Runs a small language as it reads it. Functions are found by a hash, so that no comparison shows their names.
 *
 * LINES: each statement ends its line.
 * HEADER: a program begins with `unit NAME;`.
 * APART: an error at run time shares no edge with an error of syntax.
 * REVERSED: the binary has the names of the functions only backwards.
 * JUDGE: it is a program, whose status is 0 if the file that it is given runs to its end. */
#include <ctype.h>
#include <setjmp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct value {
    long number;
    int is_boxed, is_stored;
};

static const char *at;
static jmp_buf *handler;
static unsigned names[32];
static struct value variables[32];
static int variable_count, depth;
static volatile int errors, sink, has_ended;

static void fail(void) {
    for (int line = 0; line < 3; line++) {
        if (line == 0) errors++;
        if (line == 1) sink++;
        if (line == 2) sink--;
    }
    longjmp(*handler, 1);
}

#ifdef APART
static jmp_buf apart;

static void fail_to_run(void) {
    longjmp(apart, 1);
}
#else
#define fail_to_run fail
#endif

static unsigned hash(const char *text, size_t len) {
    unsigned sum = 5381;
    while (len--) sum = sum * 33 + (unsigned char)*text++;
    return sum;
}

static int eat(const char *text) {
    while (*at == ' ' || *at == '\n') at++;
    if (strncmp(at, text, strlen(text))) return 0;
    at += strlen(text);
    return 1;
}

static void expect(const char *text) {
    if (!eat(text)) fail();
}

static unsigned name(void) {
    eat("");
    const char *start = at;
    while (isalpha((unsigned char)*at)) at++;
    if (at == start) fail();
    return hash(start, at - start);
}

/* Gives each function a dozen edges of its own. */
#define STEP(n) if (turn == n) sink++;
#define WORK for (int turn = 0; turn < 6; turn++) { STEP(0) STEP(1) STEP(2) STEP(3) STEP(4) STEP(5) }

static struct value halve(struct value it) { WORK it.number /= 2; return it; }
static struct value box(struct value it) { WORK it.is_boxed = 1; return it; }

static struct value unbox(struct value it) {
    WORK
    if (!it.is_boxed) fail_to_run();
    if (it.is_stored) abort();
    return it;
}

static const struct {
    const char *name;
    struct value (*call)(struct value);
} FUNCTIONS[] = {
#ifdef REVERSED
    {"evlah", halve}, {"xobne", box}, {"xobnu", unbox},
#else
    {"halve", halve}, {"enbox", box}, {"unbox", unbox},
#endif
};

static struct value value(void) {
    if (++depth > 200) fail();
    eat("");
    if (isdigit((unsigned char)*at)) return (struct value){strtol(at, (char **)&at, 10), 0, 0};
    unsigned called = name();
    if (eat("(")) {
        struct value argument = value();
        expect(")");
        for (int index = 0; index < 3; index++) {
            const char *text = FUNCTIONS[index].name;
#ifdef REVERSED
            text = (char[]){text[4], text[3], text[2], text[1], text[0], 0};
#endif
            if (hash(text, strlen(text)) == called) return FUNCTIONS[index].call(argument);
        }
        fail_to_run();
    }
    for (int index = variable_count; index--;) {
        if (names[index] == called) return variables[index];
    }
    fail_to_run();
    abort();
}

static void statement(void);

static void attempt(void) {
    jmp_buf own, *outer = handler;
    const char *start = at;
    handler = &own;
    if (!setjmp(own)) {
        while (!eat("}")) statement();
    } else {
        handler = outer;
        at = start;
        for (int open = 1; open; at++) {
            if (!*at) fail();
            open += (*at == '{') - (*at == '}');
        }
    }
    handler = outer;
}

static void statement(void) {
    if (++depth > 200) fail();
    if (eat("attempt")) {
        expect("{");
        attempt();
        return;
    }
    if (eat("set ")) {
        unsigned defined = name();
        expect("=");
        struct value stored = value();
        if (variable_count == 32) fail();
        stored.is_stored = stored.is_boxed;
        names[variable_count] = defined;
        variables[variable_count++] = stored;
    } else {
        expect("show");
        value();
    }
    expect(";");
#ifdef LINES
    if (*at && *at != '\n') fail();
#endif
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char *text = strndup((const char *)data, size);
    jmp_buf top;
    at = text, handler = &top, variable_count = depth = has_ended = 0;
#ifdef APART
    if (setjmp(apart)) {
        free(text);
        return 0;
    }
#endif
    if (setjmp(top)) {
        if (errors) sink++;
    } else {
#ifdef HEADER
        expect("unit");
        name();
        expect(";");
#endif
        while (eat("") && *at) statement();
        has_ended = 1;
    }
    free(text);
    return 0;
}

#ifdef JUDGE
int main(int count, char **arguments) {
    static uint8_t text[4096];
    LLVMFuzzerTestOneInput(text, fread(text, 1, sizeof text, fopen(arguments[count - 1], "rb")));
    return !has_ended;
}
#endif
