//! Compares agglomeration by chunks with a slow version that sees the whole graph at once.

use std::collections::BTreeMap;

use super::affinities::ONE;
use super::agglomerate::{Clusters, Rule};
use super::regions::{Contact, Contacts};

const NODES: u64 = 128;

/// Makes a row of nodes, each of which touches some of the next few.
fn random_contacts(random: &mut fastrand::Rng) -> Contacts {
    let mut contacts = Vec::new();
    for (a, b) in (0..NODES).flat_map(|a| (a + 1..NODES.min(a + 5)).map(move |b| (a, b))) {
        let area = random.u64(1000..9000);
        let contact =
            Contact { area, sum: random.u64(..area * u64::from(ONE)), always_joins: random.u8(..30) == 0 };
        contacts.extend(random.bool().then_some(([a, b], contact)));
    }
    contacts
}

fn all_at_once(contacts: &Contacts, rule: Rule) -> Vec<u64> {
    let mut clusters: Vec<u64> = (0..NODES).collect();
    loop {
        let mut between: BTreeMap<[u64; 2], Contact> = BTreeMap::new();
        for &(ends, contact) in contacts {
            let [a, b] = ends.map(|end| clusters[end as usize]);
            *between.entry([a.min(b), a.max(b)]).or_default() += contact;
        }
        let size = |cluster| clusters.iter().filter(|&&other| other == cluster).count() as u64;
        let scored = between
            .into_iter()
            .map(|(ends, contact)| (if contact.always_joins { 2.0 } else { contact.mean() }, ends));
        let allowed = scored.filter(|&(mean, [a, b])| {
            let are_large = size(a).min(size(b)) > rule.large[0] && size(a).max(size(b)) > rule.large[1];
            a != b && mean >= if are_large { rule.threshold.max(0.5) } else { rule.threshold }
        });
        let Some((_, [a, b])) = allowed.max_by(|a, b| a.0.total_cmp(&b.0)) else { return clusters };
        clusters.iter_mut().filter(|cluster| **cluster == b).for_each(|cluster| *cluster = a);
    }
}

fn by_chunks(contacts: &Contacts, rule: Rule) -> Vec<u64> {
    let alone = |node: u64| {
        let both_ways =
            contacts.iter().flat_map(|&([a, b], contact)| [(a, [a, b], contact), (b, [b, a], contact)]);
        Clusters {
            sizes: vec![(node, 1)],
            inner: Vec::new(),
            outer: both_ways.filter(|contact| contact.0 == node).collect(),
        }
    };
    let mut clusters = Vec::from_iter(0..NODES);
    let mut parts = Vec::from_iter((0..NODES).map(alone));
    for (width, fan_in) in [(16, 16), (32, 2), (64, 2), (128, 2)] {
        for chunk in 0..NODES / width {
            let joined =
                Clusters::join(parts.drain(..fan_in).map(Ok::<_, ()>), |node| node / width == chunk).unwrap();
            let (waiting, renamed) = joined.agglomerate(rule, &[]);
            let renamed = BTreeMap::from_iter(renamed);
            clusters.iter_mut().for_each(|cluster| *cluster = *renamed.get(cluster).unwrap_or(cluster));
            parts.push(waiting);
        }
    }
    assert!(parts[0].sizes.is_empty());
    clusters
        .iter()
        .map(|cluster| clusters.iter().position(|other| other == cluster).unwrap() as u64)
        .collect()
}

#[test]
fn chunks_do_not_show_in_the_segments() {
    let mut kept_apart = 0;
    for seed in 0..200 {
        let mut random = fastrand::Rng::with_seed(seed);
        let contacts = random_contacts(&mut random);
        let rule = Rule { threshold: 0.8 * random.f64(), large: [2, 6] };
        let expected = all_at_once(&contacts, rule);
        assert_eq!(by_chunks(&contacts, rule), expected, "seed {seed}");
        kept_apart += usize::from(expected != all_at_once(&contacts, Rule::new(rule.threshold)));
    }
    assert!(kept_apart > 50, "the rule for large segments mattered only {kept_apart} times");
}
