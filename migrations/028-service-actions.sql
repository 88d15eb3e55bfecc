-- A serviceAction is RPC, and several routes send RPC. Checked here, none of them can let a customer through.
CREATE FUNCTION check_service_action() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF NOT EXISTS (SELECT FROM user_account WHERE id = (NEW.sent_by ->> 'id')::uuid AND authority = 'TENANT_ADMIN') THEN
    RAISE invalid_parameter_value USING MESSAGE = 'only an administrator or a rule chain may send a serviceAction';
  END IF;
  RETURN NEW;
END $$;

CREATE TRIGGER check_service_action BEFORE INSERT ON rpc FOR EACH ROW
  WHEN (NEW.method = 'serviceAction' AND NEW.sent_by ->> 'type' = 'user') EXECUTE FUNCTION check_service_action();
