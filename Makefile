# `make help` lists what can be made. Each part of the project keeps its rules in mk/.

BUILD ?= build
CFLAGS ?= -O2 -g
PKG_CONFIG ?= pkg-config

# SANITIZE=address,undefined or SANITIZE=thread, with a BUILD folder of its own, builds a variant.
SANITIZE_FLAGS := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all -fno-omit-frame-pointer)
WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes $(if $(WERROR),-Werror)
PACKAGES := libmicrohttpd libcjson zlib
PS_CPPFLAGS = -std=c11 -D_GNU_SOURCE -I. -Icore/include \
	$(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --silence-errors --cflags $(PACKAGES)))
PS_CFLAGS = $(PS_CPPFLAGS) $(CPPFLAGS) $(WARNINGS) -fPIC -fno-semantic-interposition $(SANITIZE_FLAGS) $(CFLAGS)
PS_LDFLAGS = $(SANITIZE_FLAGS) $(CFLAGS) $(LDFLAGS)
PS_LIBS = $(shell $(PKG_CONFIG) --silence-errors --libs $(PACKAGES)) -pthread -lm

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))
say = @printf '  %-5s %s\n' $(1) $@

CORE_OBJECTS := $(call objects,$(wildcard core/*/*.c))
LIBRARY := $(BUILD)/libpagescope.a

# The files in mk/ add to these.
COMMAND_OBJECTS := $(call objects,$(wildcard cli/*.c))
TEST_SUITES :=
LINTERS :=

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all clean help

include $(sort $(wildcard mk/*.mk))

all: $(BUILD)/pagescope ## Build build/pagescope; installs nothing

$(BUILD)/pagescope: $(COMMAND_OBJECTS) $(LIBRARY)
	$(call say,LD)
	@$(CC) $(PS_LDFLAGS) -o $@ $(COMMAND_OBJECTS) $(LIBRARY) $(PS_LIBS)

$(LIBRARY): $(CORE_OBJECTS)
	$(call say,AR)
	@rm -f $@ && $(AR) rcs $@ $^

$(BUILD)/obj/%.o: %.c
	$(call say,CC)
	@mkdir -p $(@D) && $(CC) $(PS_CFLAGS) -MMD -MP -c -o $@ $<

.PHONY: test lint
test: $(TEST_SUITES) ## Run the tests

lint: $(LINTERS) ## Run the linters

clean: ## Remove all that was built
	rm -rf $(BUILD)

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1|\2/p' $(filter-out %.d,$(MAKEFILE_LIST)) | \
		awk -F'|' '{ printf "  make %-14s %s\n", $$1, $$2 }'

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
