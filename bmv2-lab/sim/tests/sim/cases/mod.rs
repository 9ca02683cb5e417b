mod bad_input;
mod bud_node;
mod default_mdt;
mod driver;
mod import;
