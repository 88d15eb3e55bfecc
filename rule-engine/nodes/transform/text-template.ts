import { z } from "zod";
import { messageFields } from "../../../core/templates/environment.js";
import { compileGoTemplate } from "../../../core/templates/go-template.js";
import { defineNode, succeed } from "../../node.js";
import { inField } from "../parts/fields.js";

export const textTemplate = defineNode({
  type: "text/template",
  doc: "Replaces the data by the output of a Go template.",
  config: z.object({ template: z.string().describe("Such as `{{.metadata.deviceName}}: {{.msg.level}}`.") }),
  outputs: { Success: "With the new data.", Failure: "The template failed." },
  isSelfContained: true,
  create({ template }) {
    const render = inField("template", () => compileGoTemplate(template));
    return (message) => succeed(message.withText(render(messageFields(message))));
  },
});
