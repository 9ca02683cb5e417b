// What the shared controls need from an architecture, in v1model's terms.

#include <core.p4>
#include <v1model.p4>

typedef bit<9> Port;
// Start the switch with --cpu-port 510.
const Port CPU_PORT = 510;

typedef bit<2> MeterColor;
const MeterColor METER_RED = 2;

#define DIRECT_COUNTER direct_counter(CounterType.packets_and_bytes)
#define PACKET_COUNTER(size) counter(size, CounterType.packets)
#define COUNT(counters, reason) counters.count((bit<32>)(bit<8>)reason)
#define PACKET_METER(size) meter(size, MeterType.packets)
#define EXECUTE_METER(meters, index, color) meters.execute_meter((bit<32>)index, color)
#define LARGE_PREFIX_TABLE
#define REALIGN

// Checksums are verified in ingress.
#define PARSER_CHECKSUM(name)
#define VERIFY_IN_PARSER(name, header, failed)

// A frame's length leaves out its check sequence.
const bit<16> FRAME_CHECK_BYTES = 0;

// Gives each packet the next number.
control Sequence(out bit<16> number) {
    register<bit<16>>(1) upcoming;

    // bmv2 locks a register for as long as one action runs.
    action take_number() {
        upcoming.read(number, 0);
        upcoming.write(0, number + 1);
    }

    apply {
        take_number();
    }
}
