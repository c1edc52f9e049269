# What runs inside a fuzz target is built once, plainly and by any compiler: only the code under
# test is instrumented. The plug-in host is linked only where nothing else defines a target.

HARNESS_LIBRARY := $(BUILD)/libpagescope-harness.a
AFL_MUTATOR := $(BUILD)/pagescope-mutator.so

HARNESS_APART := %/afl_mutator.c %/malloc_adapter.c %/globals_begin.c %/globals_end.c
HARNESS_SOURCES := $(filter-out $(HARNESS_APART),\
	$(wildcard fuzz/harness/*/*.c fuzz/plugin/*.c fuzz/space/*.c fuzz/threads/*.c) fuzz/repro/writer.c fuzz/live/child.c)
MUTATOR_SOURCES := fuzz/harness/entry/afl_mutator.c $(wildcard fuzz/harness/input/*.c)

all: $(HARNESS_LIBRARY) $(AFL_MUTATOR)

$(HARNESS_LIBRARY): $(call objects,$(HARNESS_SOURCES))
	$(call say,AR)
	@rm -f $@ && $(AR) rcs $@ $^

$(AFL_MUTATOR): $(call objects,$(MUTATOR_SOURCES)) $(LIBRARY)
	$(call say,LD)
	@$(CC) $(PS_LDFLAGS) -shared -o $@ $^

$(BUILD)/unit/test_codec: $(call objects,$(MUTATOR_SOURCES))
$(BUILD)/unit/test_throttle: $(call objects,$(MUTATOR_SOURCES) fuzz/harness/entry/throttle.c)
$(BUILD)/unit/test_recording: $(call objects,fuzz/store/recording.c fuzz/store/recorded_bytes.c)

TEST_SUITES += test-plugin
.PHONY: test-plugin

test-plugin: all
	$(NODE_TEST) $(wildcard tests/plugin/*.test.mjs)
