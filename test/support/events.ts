/** Keeps a copy of each event on its way to the rule engine, and gives the function that reads an entity's. */
export async function recordEvents(gateway) {
  await gateway.sql(`CREATE TABLE raised (id bigint, message jsonb);
  CREATE FUNCTION keep_raised() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN INSERT INTO raised VALUES (NEW.id, NEW.delivery -> 'message'); RETURN NULL; END $$;
  CREATE TRIGGER keep AFTER INSERT ON queue_inbox FOR EACH ROW EXECUTE FUNCTION keep_raised()`);

  return async ({ id }) => {
    const rows = await gateway.sql(
      "SELECT message FROM raised WHERE message #>> '{originator,id}' = $1 ORDER BY id",
      [id.id],
    );
    return rows.map(({ message }) => ({ ...message, data: JSON.parse(message.data) }));
  };
}
