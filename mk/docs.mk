.PHONY: docs

docs: all ## Renew the generated op reference
	$(BUILD)/pagescope ops > docs/ops.md
