import type { ReactNode } from "react";
import { Field, Select } from "../ui/field.js";
import type { Integration } from "./integration.js";

type Framing = Integration["framing"];

const KINDS = { TEXT: "Text with a separator", JSON: "JSON values", BINARY: "Binary with a length field" };

const BINARY_NUMBERS = {
  lengthFieldOffset: "Length field’s offset",
  lengthFieldLength: "Length field’s bytes",
  lengthAdjustment: "Add to the length",
  initialBytesToStrip: "Bytes to strip",
};

/** A field that is left empty gets the server's default. */
export function FramingFields({
  framing,
  onChange,
}: {
  framing: Framing;
  onChange: (framing: Framing) => void;
}): ReactNode {
  const { type, maxFrameLength } = framing;
  const numbers = { ...(type === "BINARY" && BINARY_NUMBERS), maxFrameLength: "Longest frame, in bytes" };
  return (
    <div className="side-by-side">
      <Field label="Frames">
        <Select
          options={KINDS}
          value={type}
          onChange={({ target: { value } }) =>
            onChange({ type: value, maxFrameLength, ...(value === "BINARY" && { lengthFieldLength: 1 }) })
          }
        />
      </Field>
      {type === "TEXT" && (
        <Field label="Separator" hint="Text, or bytes such as 0x0D0A.">
          <input
            placeholder="A line break"
            defaultValue={String(framing.messageSeparator ?? "").replace("SYSTEM_LINE_SEPARATOR", "")}
            onChange={({ target }) => onChange({ ...framing, messageSeparator: target.value || undefined })}
          />
        </Field>
      )}
      {type === "BINARY" && (
        <Field label="Byte order">
          <Select
            options={{ BIG_ENDIAN: "Big-endian", LITTLE_ENDIAN: "Little-endian" }}
            value={String(framing.byteOrder ?? "BIG_ENDIAN")}
            onChange={({ target }) => onChange({ ...framing, byteOrder: target.value })}
          />
        </Field>
      )}
      {Object.entries(numbers).map(([name, label]) => (
        <Field key={name} label={label}>
          <input
            type="number"
            placeholder="Default"
            defaultValue={String(framing[name] ?? "")}
            onChange={({ target }) =>
              onChange({ ...framing, [name]: target.value ? Number(target.value) : undefined })
            }
          />
        </Field>
      ))}
    </div>
  );
}
