/* The commented adapter that `pagescope fuzz --init` writes. It compiles and runs as it is. */
#ifndef FUZZ_PLUGIN_TEMPLATE_H
#define FUZZ_PLUGIN_TEMPLATE_H

extern const char ps_adapter_template[];

#endif
