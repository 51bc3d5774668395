/* Has a bug behind each of the C library's comparisons and searches. It is linked in, or is a library. */
#define _GNU_SOURCE
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* The text has at least 11 bytes, and then a NUL. */
int search(const char *text, size_t size) {
    if (memcmp(text, "Vh2$memcmp!", 11) == 0) return 1;
    if (bcmp(text, "u7^bcmp)Y", 9) == 0) return 2;
    if (strcmp(text, "say 4 words, friend") == 0) return 3;
    if (strncmp(text, "Lp0=strncmp", 11) == 0) return 4;
    if (strcasecmp(text, "e3&strcasecmp") == 0) return 5;
    if (strncasecmp(text, "j8*ncasecmp", 11) == 0) return 6;
    /* The second needle must not take the place of the first. */
    if (strstr(text, "Wd5%first") && strstr(text, "Gy1~second")) return 7;
    if (strcasestr(text, "o6+casestr")) return 8;
    if (memmem(text, size, "\x89mem\0mem\xfe", 9)) return 9;
    return 0;
}
