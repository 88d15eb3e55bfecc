/** A rule module that reads and writes past the batch, as one written for the first release does. */

const ownBuffer = () => {
  const rows = [];
  return {
    rows,
    async flush(transaction) {
      for (const row of rows.splice(0))
        await transaction.query(
          `INSERT INTO telemetry_latest SELECT id, tenant_id, $2, $2, 'u', $3 FROM entity WHERE id = $1
           ON CONFLICT (entity_id, key) DO UPDATE SET value = excluded.value`,
          row,
        );
    },
  };
};

const HANDLERS = {
  async sqlRead(message, { transaction }) {
    const values = [message.originator.id];
    const [attributes, alarms, relations] = await Promise.all([
      transaction.query("SELECT value::text FROM attribute WHERE entity_id = $1 ORDER BY scope, key", values),
      transaction.query(
        "SELECT type FROM alarm WHERE originator_id = $1 AND clear_ts = 0 ORDER BY 1",
        values,
      ),
      transaction.query("SELECT type FROM relation WHERE $1 IN (from_id, to_id) ORDER BY 1", values),
    ]);
    const seen = [...attributes, ...alarms, ...relations].flatMap((row) => Object.values(row)).join();
    return { relation: "Success", message: message.withMetadata({ seen }) };
  },
  async sqlWrite({ originator, metadata }, batch) {
    await batch.transaction.query("UPDATE attribute SET value = $2 WHERE entity_id = $1 AND key = 'limit'", [
      originator.id,
      metadata.k,
    ]);
    return "Success";
  },
  buffered({ originator, ts, metadata }, batch) {
    batch.use(ownBuffer).rows.push([originator.id, ts, metadata.k]);
    return "Success";
  },
};

export default ({ defineNode, z }) => ({
  nodes: Object.entries(HANDLERS).map(([type, handle]) =>
    defineNode({ type, doc: "", config: z.object({}), outputs: { Success: "" }, create: () => handle }),
  ),
});
