/** The Durable Object binding that routes with `once` need. */
export const REPLAYS_BINDING = "REPLAYS";

/** What wrangler.toml needs for it. The Worker's main file must also export `Replays`. */
export const REPLAYS_TOML = `[[durable_objects.bindings]]
name = "${REPLAYS_BINDING}"
class_name = "Replays"

[[migrations]]
tag = "waxseal-replays"
new_sqlite_classes = ["Replays"]
`;
