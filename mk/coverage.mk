# What the committed corpus alone covers of core/alloc. The targets are built once more, in a
# folder of their own, with clang's counters and with ASan, since some code runs only under that.

COVERAGE_BUILD := $(BUILD)/coverage
COVERAGE_FLAGS := -fprofile-instr-generate -fcoverage-mapping
MODEL_OBJECTS := $(call objects,$(wildcard fuzz/model/*.c))
MODEL_TARGETS := $(filter-out parse-%,$(basename $(notdir $(wildcard fuzz/targets/*.c))))

.PHONY: coverage coverage-programs

coverage: ## Measure what corpus/ covers of core/alloc, and write an HTML report
	@$(MAKE) --no-print-directory BUILD=$(COVERAGE_BUILD) CC=clang CFLAGS=-O1 SANITIZE=address \
		COUNTED='$(COVERAGE_FLAGS)' coverage-programs
	@node fuzz/coverage.mjs $(COVERAGE_BUILD) $(MODEL_TARGETS)

coverage-programs: $(addprefix $(BUILD)/targets/,$(MODEL_TARGETS))

$(BUILD)/obj/core/alloc/%.o: PS_CFLAGS += $(COUNTED)

$(BUILD)/targets/%: $(BUILD)/obj/fuzz/targets/%.o $(MODEL_OBJECTS) $(BUILD)/libpagescope-harness.a $(LIBRARY)
	$(call say,LD)
	@mkdir -p $(@D) && $(CC) $(PS_LDFLAGS) $(COUNTED) -fsanitize=fuzzer -no-pie \
		-Wl,-u,LLVMFuzzerTestOneInput -o $@ $^ $(PS_LIBS)
