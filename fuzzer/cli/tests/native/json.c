/* Checks JSON on standard input or, with HARNESS, as a harness. Each bit of FAULTS turns on one departure from RFC 8259. */
#include <ctype.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TRAILING_COMMA = 1, LEADING_ZERO = 2, RAW_TAB = 4, NO_SLASH = 8, NOT_A_NUMBER = 16 };

static const char *at;

static int takes(const char *word) { return !strncmp(at, word, strlen(word)) && (at += strlen(word)); }
static int takes_one(const char *letters) { return *at && strchr(letters, *at) && ++at; }
static int spaces(void) { return at += strspn(at, " \t\r\n"), 1; }
static int digits(void) { return isdigit(*at) && (at += strspn(at, "0123456789")); }

static int string(void) {
    if (!takes("\"")) return 0;
    while (!takes("\"")) {
        if (takes("\\u")) {
            if (strspn(at, "0123456789abcdefABCDEF") < 4) return 0;
        } else if (takes("\\")) {
            if (!takes_one(FAULTS & NO_SLASH ? "\"\\bfnrt" : "\"\\/bfnrt")) return 0;
        } else if ((unsigned char)*at >= ' ' || (FAULTS & RAW_TAB && *at == '\t')) at++;
        else return 0;
    }
    return 1;
}

static int number(void) {
    takes("-");
    if (!(!(FAULTS & LEADING_ZERO) && takes("0")) && !digits()) return 0;
    if (takes(".") && !digits()) return 0;
    return !takes_one("eE") || (takes_one("+-"), digits());
}

static int value(void);

static int items(const char *close, int have_keys) {
    if (spaces() && takes(close)) return 1;
    do {
        if (spaces() && FAULTS & TRAILING_COMMA && !have_keys && *at == ']') break;
        if (have_keys && !(string() && spaces() && takes(":"))) return 0;
        if (!value()) return 0;
    } while (takes(","));
    return takes(close);
}

static int value(void) {
    spaces();
    if (takes("[")) return items("]", 0) && spaces();
    if (takes("{")) return items("}", 1) && spaces();
    if (takes("true") || takes("false") || takes("null") || (FAULTS & NOT_A_NUMBER && takes("NaN"))) return spaces();
    return (*at == '"' ? string() : number()) && spaces();
}

static int is_json(const uint8_t *data, size_t size) {
    char *text = memcpy(calloc(size + 1, 1), data, size);
    at = text;
    int is_valid = value() && at == text + size;
    free(text);
    return is_valid;
}

#ifdef HARNESS
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) { return is_json(data, size) ? 0 : -1; }
#else
int main(void) {
    static uint8_t data[1 << 16];
    return !is_json(data, fread(data, 1, sizeof data, stdin));
}
#endif
