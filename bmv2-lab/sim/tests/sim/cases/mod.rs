mod bad_input;
mod bud_node;
mod default_mdt;
mod import;
mod kernel_routes;
mod policies;
mod random_networks;
mod tofino;
