// What the shared controls need from an architecture, in TNA's and T2NA's terms.

#include <core.p4>
#if __TARGET_TOFINO__ == 1
#include <tna.p4>
#else
#include <t2na.p4>
#endif

// Stratum turns the port ids of its chassis configuration into the chip's, and back.
@p4runtime_translation("tna/PortId_t", 32)
type bit<9> Port;

// The PCIe port. On Tofino 1 it depends on the number of pipes, and the number that does not
// apply is no front-panel port.
#if __TARGET_TOFINO__ == 1
const PortId_t CPU_PORT = 320;
const PortId_t CPU_PORT_OF_TWO_PIPES = 192;
#else
const PortId_t CPU_PORT = 0;
#endif

typedef bit<8> MeterColor;
const MeterColor METER_RED = (bit<8>)MeterColor_t.RED;

// A stage of Tofino 2 holds about 17,000 counters of full width for one table, and the routes would
// need 24 stages. At half the width, the chip hands a count to its driver before it overflows.
#if __TARGET_TOFINO__ == 1
typedef bit<64> RouteCount;
#else
typedef bit<32> RouteCount;
#endif

#define DIRECT_COUNTER DirectCounter<RouteCount>(CounterType_t.PACKETS_AND_BYTES)
#define PACKET_COUNTER(size) Counter<bit<64>, bit<8>>(size, CounterType_t.PACKETS)
#define COUNT(counters, reason) counters.count((bit<8>)reason)
#define PACKET_METER(size) Meter<PolicerId>(size, MeterType_t.PACKETS)
#define EXECUTE_METER(meters, index, color) color = meters.execute(index)

// In TCAM alone the unicast routes would take six stages. This keeps them in SRAM, behind a small
// TCAM that picks the partition.
#define LARGE_PREFIX_TABLE @alpm(1) @alpm_partitions(2048)

// Moves bits through a hash unit, which frees the compiler from lining up the two fields.
#define REALIGN @in_hash

// Only the parser can verify a checksum, and only in the state that extracts the header.
#define PARSER_CHECKSUM(name) Checksum() name;
#define VERIFY_IN_PARSER(name, header, failed) name.add(header); failed = name.verify();

// A frame's length includes its check sequence.
const bit<16> FRAME_CHECK_BYTES = 4;

// Gives each packet the next number. Each pipe counts by itself.
control Sequence(out bit<16> number) {
    Register<bit<16>, bit<1>>(1) upcoming;
    RegisterAction<bit<16>, bit<1>, bit<16>>(upcoming) advance = {
        void apply(inout bit<16> stored, out bit<16> taken) {
            taken = stored;
            stored = stored + 1;
        }
    };

    apply {
        number = advance.execute(0);
    }
}
