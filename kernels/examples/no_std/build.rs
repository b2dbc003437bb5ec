fn main() {
    // Both leave out what only a hosted target has, and a bare-metal program would not.
    println!("cargo::rustc-link-arg=-no-pie");
    println!("cargo::rustc-link-arg=-T{}/no_unwinding.ld", env!("CARGO_MANIFEST_DIR"));
}
