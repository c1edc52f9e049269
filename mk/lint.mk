# `make lint FILES='a.c b.h'` narrows the C linters to some files.

sources = $(shell find $(wildcard .ci cli core fuzz packaging scripts server tests) -type f \( $(1) \) | sort)
FILES ?= $(call sources,-name '*.[ch]' -o -name '*.cpp')
TIDY_SKIP :=

LINTERS += lint-format lint-tidy lint-shell lint-js
.PHONY: format lint-format lint-tidy lint-shell lint-js

format: ## Lay out the C sources
	@clang-format -i $(FILES)

lint-format:
	@clang-format --dry-run --Werror $(FILES)

lint-tidy:
	@printf '%s\n' $(filter-out $(TIDY_SKIP),$(filter %.c,$(FILES))) | \
		xargs -r -P "$$(nproc)" -I{} clang-tidy --quiet {} -- $(PS_CPPFLAGS) $(WARNINGS) -fno-caret-diagnostics

lint-shell:
	@printf '%s\n' $(call sources,-name '*.sh' -o -name '*.bash' -o -path .ci/run) | xargs -r shellcheck

lint-js: node_modules
	npx eslint .
	npx tsc -p web

node_modules: package-lock.json
	npm ci --no-audit --no-fund
	@touch $@
