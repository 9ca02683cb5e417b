// How the DSCP crosses the core (draft-rosen-vpn-mcast-07 section 5.10, RFC 2983 section 3).

// A label's traffic class stands for a class selector (RFC 2474 section 4.2.2).
#define CLASS_OF(dscp) dscp[5:3]

// Finds the DSCP that a tunnel which ends here arrived with, or that one which starts here gets.
control OuterDscp(in Headers hdr, inout EgressState md) {
    action take_class_selector() {
        REALIGN { md.outer_dscp = hdr.mpls.traffic_class ++ 3w0; }
    }

    action uniform() {
        md.is_uniform = 1;
    }

    action pipe(Dscp dscp) {
        md.outer_dscp = dscp;
    }

    // Without an entry, the DSCP is copied outwards and never inwards. An instance is a pipe.
    table dscp_model {
        key = {
            hdr.bridge.vrf: exact @name("vrf");
        }
        actions = { uniform; pipe; @defaultonly NoAction; }
        const default_action = NoAction;
        size = VRFS;
    }

    apply {
        if (hdr.ipv4.isValid()) {
            md.outer_dscp = hdr.ipv4.dscp;
        } else {
            take_class_selector();
        }
        dscp_model.apply();
    }
}

// At a tunnel's end. A label says less than a DSCP, so it counts only if the core changed it.
control InnerDscp(inout Headers hdr, in EgressState md) {
    apply {
        if (md.is_uniform == 1) {
            if (hdr.ipv4.isValid() || CLASS_OF(hdr.inner_ipv4.dscp) != CLASS_OF(md.outer_dscp)) {
                hdr.inner_ipv4.dscp = md.outer_dscp;
            }
        }
    }
}
