# Other people's allocators, each fuzzed through an adapter in fuzz/peers. Their code is downloaded
# into the build folder. docs/plugins.md says what each finding is.

PEERS ?= dlmalloc memsys5 tlsf boost
PEER_TIME ?= 60s
PEER_CFLAGS ?=
PEER_BUILD := $(BUILD)/peers

# They compile only beside the code that they include.
TIDY_SKIP += $(wildcard fuzz/peers/*.c)

.PHONY: peers

peers: all $(patsubst %,$(PEER_BUILD)/%.inc,$(filter-out boost,$(PEERS))) ## Fuzz third-party allocators
	@for adapter in $(foreach peer,$(PEERS),$(wildcard fuzz/peers/$(peer).c*)); do \
		$(BUILD)/pagescope fuzz $$adapter --cflags '-I$(PEER_BUILD) $(PEER_CFLAGS)' --time $(PEER_TIME) \
			--dir $(PEER_BUILD)/campaigns || [ $$? = 1 ] || exit; \
	done

$(PEER_BUILD)/%.inc: fuzz/peers/fetch.sh
	$(call say,GET)
	@sh $< $* $(@D)
