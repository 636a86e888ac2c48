//! The node's name, and the full names that its topics have after remapping. r2r does not expose the latter.

use r2r::Node;

struct Remapping {
    from: String,
    to: String,
}

pub struct NodeNames {
    pub node: String,
    /// It has no trailing slash, so the root namespace is empty.
    namespace: String,
    /// The remappings of this node's topics, with fully qualified names. The first match applies.
    remappings: Vec<Remapping>,
}

impl NodeNames {
    pub fn new(node: &Node, rules: &[String]) -> r2r::Result<Self> {
        let mut names = Self {
            node: node.name()?,
            namespace: node.namespace()?.trim_end_matches('/').to_owned(),
            remappings: Vec::new(),
        };
        names.remappings = rules.iter().filter_map(|rule| names.read_rule(rule)).collect();
        Ok(names)
    }

    /// `None` for a rule that is about services, or for another node.
    fn read_rule(&self, rule: &str) -> Option<Remapping> {
        let (from, to) = rule.split_once(":=")?;
        let from = from.strip_prefix(&format!("{}:", self.node)).unwrap_or(from);
        let from = from.strip_prefix("rostopic://").unwrap_or(from);
        (!from.contains(':')).then(|| Remapping {
            from: self.expand(from),
            to: self.expand(to),
        })
    }

    pub fn full_node_name(&self) -> String {
        format!("{}/{}", self.namespace, self.node)
    }

    fn expand(&self, topic: &str) -> String {
        if let Some(rest) = topic.strip_prefix('~') {
            self.full_node_name() + rest
        } else if topic.starts_with('/') {
            topic.to_owned()
        } else {
            format!("{}/{topic}", self.namespace)
        }
    }

    fn remapping(&self, topic: &str) -> Option<&Remapping> {
        let full_name = self.expand(topic);
        self.remappings.iter().find(|remapping| remapping.from == full_name)
    }

    pub fn is_remapped(&self, topic: &str) -> bool {
        self.remapping(topic).is_some()
    }

    /// The name that `topic` has in the ROS graph.
    pub fn resolve(&self, topic: &str) -> String {
        self.remapping(topic)
            .map_or_else(|| self.expand(topic), |remapping| remapping.to.clone())
    }
}
