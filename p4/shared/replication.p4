// A packet's copies are decided in two places: its provider tree gives a set of core interfaces,
// and its customer route a set of site interfaces. A switch takes one group a packet, so the pair
// is looked up. That lets a router be transit and leaf of one tree in a single pass, and lets a
// tree change shape without touching the flows on it. The controller's copy is a third choice,
// so that its policer affects no other.

control Replication(inout IngressState md) {
    action replicate(GroupId group) {
        md.group = group;
    }

    // Each replica of the group has its outgoing interface as its id, or one from replicas.p4.
    table replication {
        key = {
            md.core_set: exact @name("core_set");
            md.site_set: exact @name("site_set");
            md.to_controller: exact @name("to_controller");
        }
        actions = { replicate; @defaultonly NoAction; }
        const default_action = NoAction;
        size = REPLICATIONS;
    }

    apply {
        if (replication.apply().miss) {
            if (md.drop == DropReason.NONE) {
                md.drop = DropReason.NO_RECEIVERS;
            }
        }
    }
}
