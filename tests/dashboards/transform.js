// Runs a panel's transformations with Grafana's own code. Input and output are JSON.
const { JSDOM } = require("jsdom");

const { window } = new JSDOM("", { url: "http://localhost/" });
Object.assign(globalThis, { window, document: window.document, localStorage: window.localStorage });
globalThis.navigator ??= window.navigator;
const data = require("@grafana/data");

const steps = new Map(Object.values(data.standardTransformers).map((step) => [step.id, step]));
data.standardTransformersRegistry.setInit(() =>
  [...steps].map(([id, transformation]) => ({ id, name: id, transformation })));

const { transformations, frames } = JSON.parse(require("fs").readFileSync(0, "utf8"));
for (const { id } of transformations) if (!steps.has(id)) throw new Error(`no transformation ${id}`);
data.transformDataFrame(transformations, frames.map(data.toDataFrame)).subscribe((result) => {
  const fields = result.map((frame) => frame.fields.map((field) => ({
    name: data.getFieldDisplayName(field, frame), type: field.type, values: [...field.values],
  })));
  process.stdout.write(JSON.stringify(fields), () => process.exit(0));
});
