.PHONY: demo

demo:
	@scripts/demo
