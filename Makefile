TARGET := $(or $(CARGO_TARGET_DIR),target)

.PHONY: build bench deb demo soak test lint fuzz p4 p4-tofino p4-tofino1 p4-tofino2 clean

## Build the programs into target/release.
build:
	cargo build --release --locked

## Carry two VPNs' multicast across a core, in network namespaces.
demo: build
	$(TARGET)/release/mvpn-lab run default-mdt

## Subject a network to random changes and faults for 30 minutes; SOAK has any options.
soak: build
	$(TARGET)/release/mvpn-lab soak $(SOAK)

## Measure the routers beside their baselines, in about 35 minutes. Keep the machine quiet.
bench: build
	bmv2-lab/bench/run.sh $(TARGET)/release $(TARGET)/bench

## Make the Debian package in target/debian.
deb: build
	packaging/build-deb.sh $(TARGET)/release $(TARGET)/debian

## Install what the checks need, then run them all.
test:
	scripts/install-test-tools.sh
	scripts/test.sh

## Only the formatters and linters.
lint:
	scripts/install-test-tools.sh
	scripts/test.sh lint

## Fuzz every parser: eight targets, for ten minutes of CPU time each.
fuzz:
	fuzz/run.sh

## Compile the pipeline with the p4c on PATH.
p4:
	p4/build.sh v1model

## Compile and assemble it for both Tofinos, and package it for Stratum in target/p4.
p4-tofino: p4-tofino1 p4-tofino2

p4-tofino1 p4-tofino2:
	p4/build.sh $(@:p4-%=%)

clean:
	cargo clean
	rm -rf .venv
