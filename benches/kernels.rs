//! `cargo bench --features bench`

use criterion::{Criterion, Throughput};

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("kernels");
    for (name, items, mut kernel) in terraspline::kernels::all() {
        group.throughput(Throughput::Elements(items as u64));
        group.bench_function(name, |bencher| bencher.iter(&mut kernel));
    }
    group.finish();
    criterion.final_summary();
}
