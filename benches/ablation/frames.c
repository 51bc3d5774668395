/* A made-up header of a video frame, whose fields must satisfy two equations. Each special case behind the equations needs one or
 * two fields to have exact values. */

#include <stddef.h>
#include <stdint.h>

static volatile unsigned sink;

static uint32_t field(const uint8_t *data, int index) {
    return data[2 + 2 * index] << 8 | data[3 + 2 * index];
}

#define CASE(condition) if (condition) sink += __LINE__

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < 14 || data[0] != 'F' || data[1] != 'R') return 0;
    uint32_t width = field(data, 0), height = field(data, 1), top = field(data, 2), left = field(data, 3);
    uint32_t luma = field(data, 4), chroma = field(data, 5);
    if (3 * width + 5 * height != 7 * luma + 11 * chroma) return 0;
    if ((width + 2 * left) % 16 != (height + 2 * top) % 16) return 0;

    if (width == 640) { CASE(height == 480); CASE(height == 360); CASE(left == 40); }
    if (width == 1280) { CASE(height == 720); CASE(height == 1024); CASE(top == 52); }
    if (width == 1920) { CASE(height == 1080); CASE(height == 1200); CASE(chroma == 420); }
    if (height == 576) { CASE(width == 720); CASE(width == 768); CASE(luma == 235); }
    if (luma == 1023) { CASE(chroma == 444); CASE(chroma == 422); CASE(width == 3840); }
    if (chroma == 411) { CASE(top == 17); CASE(left == 333); CASE(height == 486); }
    return 0;
}
