// Ingress decides where a packet goes and changes none of it but a unicast destination MAC.

#include "admission.p4"
#include "frames.p4"
#include "bridging.p4"
#include "senders.p4"
#include "provider.p4"
#include "mtu.p4"
#include "customer.p4"
#include "unicast.p4"
#include "tunnel.p4"
#include "punt.p4"
#include "replication.p4"

control ControllerPacket(inout Headers hdr, inout IngressState md) {
    action route_in_vrf() {
        hdr.bridge.vrf = hdr.packet_out.vrf;
        md.destination = hdr.ipv4.destination;
        md.lookup = Lookup.UNICAST;
    }

    action forward_as_from_tunnel() {
        hdr.bridge.vrf = hdr.packet_out.vrf;
        hdr.bridge.sender = hdr.packet_out.sender;
        md.arrival = hdr.packet_out.sender;
        md.source = hdr.ipv4.source;
        md.destination = hdr.ipv4.destination;
        md.lookup = Lookup.MULTICAST;
    }

    // The VRF only selects a DSCP model.
    action enter_tunnel() {
        hdr.bridge.vrf = hdr.packet_out.vrf;
        md.tunnel = hdr.packet_out.tunnel;
    }

    action send_verbatim() {
        hdr.bridge.verbatim = 1;
        md.has_egress_port = 1;
        md.egress_port = hdr.packet_out.port;
    }

    apply {
        if (hdr.packet_out.routed == 0 && hdr.packet_out.decapsulated == 0
                && hdr.packet_out.tunnel == NONE) {
            send_verbatim();
        } else if (!hdr.ipv4.isValid()) {
            md.drop = DropReason.NOT_IPV4;
        } else if (hdr.packet_out.routed == 1) {
            route_in_vrf();
        } else if (hdr.packet_out.decapsulated == 1) {
            forward_as_from_tunnel();
        } else {
            enter_tunnel();
        }
        hdr.bridge.from_controller = 1;
        hdr.packet_out.setInvalid();
    }
}

control Forwarding(inout Headers hdr, inout IngressState md) {
    ControllerPacket() from_controller;
    Admission() admission;
    ReadFrame() frames;
    Provider() provider;
    TunnelMtu() mtu;
    CheckSender() sender_check;
    Flooding() instances;
    TunnelEnd() tunnel_end;
    RefuseSender() sender_refusal;
    FindDestination() stations;
    CustomerMulticast() customer;
    UnicastRouting() unicast;
    TunnelEntry() tunnel_entry;
    Policing() policing;
    LostPunts() lost_punts;
    NextHop() neighbors;
    Replication() copies;
    PACKET_COUNTER(DROP_REASONS) ingress_drops;

    apply {
        if (hdr.packet_out.isValid()) {
            from_controller.apply(hdr, md);
        } else {
            admission.apply(hdr, md);
            if (hdr.bridge.from_circuit == 1 || hdr.inner_type.isValid()) {
                frames.apply(hdr, md);
            }
            if (md.from_core == 1) {
                provider.apply(hdr, md);
            } else if (md.lookup != Lookup.NONE) {
                mtu.apply(hdr, md);
            }
        }

        sender_check.apply(hdr, md);
        if (md.is_bridged == 1) {
            instances.apply(hdr, md);
        } else if (md.from_core == 1) {
            tunnel_end.apply(hdr, md);
        }

        if (md.sender_fault != DropReason.NONE || md.on_other_tree == 1) {
            sender_refusal.apply(hdr, md);
        } else if (md.lookup == Lookup.UNICAST) {
            unicast.apply(hdr, md);
        } else if (md.lookup == Lookup.MULTICAST || md.lookup == Lookup.SNOOPED) {
            customer.apply(hdr, md);
        } else if (md.lookup == Lookup.STATION) {
            stations.apply(hdr, md);
        }

        policing.apply(hdr, md);
        if (md.tunnel == NONE || md.fit == Fit.FRAGMENT) {
            lost_punts.apply(hdr, md);
        } else if (md.fit == Fit.WHOLE) {
            tunnel_entry.apply(hdr, md);
        } else {
            md.drop = DropReason.MTU_EXCEEDED;
        }
        if (md.color == METER_RED) {
            md.to_controller = 0;
        }

        if (md.next_hop != NONE) {
            neighbors.apply(hdr, md);
        } else if (md.has_egress_port == 0) {
            copies.apply(md);
        }

        if (md.drop != DropReason.NONE) {
            COUNT(ingress_drops, md.drop);
        }
    }
}
