# One measuring program, linked once with each peer's malloc.

MEASURE_OBJECTS := $(call objects,$(addprefix tests/bench/,measure.c pages.c objects.c growth.c))
MEASURE_PROGRAMS := $(addprefix $(BUILD)/bench/measure-,glibc mimalloc jemalloc)

.PHONY: bench

$(MEASURE_PROGRAMS): $(BUILD)/bench/measure-%: $(MEASURE_OBJECTS) $(LIBRARY)
	$(call say,LD)
	@mkdir -p $(@D) && $(CC) $(PS_LDFLAGS) -o $@ $^ $(addprefix -l,$(filter-out glibc,$*)) $(PS_LIBS)

bench: all node_modules $(MEASURE_PROGRAMS) ## Measure against the speed targets; ONLY=pages,growth picks parts
	@PAGESCOPE=$(abspath $(BUILD)/pagescope) node tests/bench/bench.mjs $(BUILD)/bench.json $(ONLY)
