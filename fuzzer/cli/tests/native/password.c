/* Only coverage can lead through these letters: each is looked up in a table, so no operand shows it. */
#include <stddef.h>
#include <stdint.h>

static volatile uint8_t letters[256] = {[FIRST] = 1, ['k'] = 2, ['w'] = 3, ['z'] = 4};

int enter(const uint8_t *data, size_t size) {
    return size >= 4 && letters[data[0]] == 1 && letters[data[1]] == 2 && letters[data[2]] == 3 &&
           letters[data[3]] == 4;
}
