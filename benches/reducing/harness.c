// Aborts if the input has the fault that FAULT names. With -DPROGRAM it is a program that reads the
// file it is given, and adds a byte to the file that TALLY names, by which its runs are counted.

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

bool fails(const char *name, const uint8_t *data, size_t len);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len) {
    if (fails(getenv("FAULT"), data, len)) {
        abort();
    }
    return 0;
}

#ifdef PROGRAM
static int run(const char *path) {
    static uint8_t data[1 << 20];
    FILE *input = fopen(path, "rb");
    FILE *tally = fopen(getenv("TALLY"), "a");
    if (!input || !tally || fputc('.', tally) == EOF || fclose(tally) != 0) {
        exit(2);
    }
    size_t len = fread(data, 1, sizeof data, input);
    fclose(input);
    return LLVMFuzzerTestOneInput(data, len);
}

int main(int count, char **arguments) {
#ifdef __AFL_LOOP
    // Persistent mode gives afl-tmin the most runs in its time.
    while (__AFL_LOOP(100000))
#endif
        run(arguments[count - 1]);
    return 0;
}
#endif
