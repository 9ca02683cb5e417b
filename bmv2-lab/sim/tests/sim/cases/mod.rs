mod bad_input;
mod bud_node;
mod capacity;
mod default_mdt;
mod driver;
mod import;
mod kernel_routes;
mod tofino;
