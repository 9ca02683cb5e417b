mod aggregate;
mod bad_input;
mod bud_node;
mod clearing;
mod data_mdt;
mod default_mdt;
mod explain;
mod import;
mod inter_as;
mod isolation;
mod kernel_routes;
mod labels;
mod limits;
mod policies;
mod random_networks;
mod tofino;
mod tunnels;
mod vpls;

/// In a network of PEs around one core router, which is number 0.
fn name_of(router: usize) -> String {
    if router == 0 {
        "p".to_owned()
    } else {
        format!("pe{router}")
    }
}
