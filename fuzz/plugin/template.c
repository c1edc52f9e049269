/* Embeds the adapter, which is kept as C so that it is compiled, linted and tested like any other.
 */
#include "fuzz/plugin/template.h"

__asm__(".pushsection .rodata\n"
        ".global ps_adapter_template\n"
        "ps_adapter_template:\n"
        ".incbin \"fuzz/examples/adapter.c\"\n"
        ".byte 0\n"
        ".popsection");
