import { dirname, resolve } from "node:path";
import { readDocument } from "../../../core/documents/file.js";
import { NULL_UUID } from "../../../core/entity.js";
import { invalid, messageOf } from "../../../core/errors.js";
import { checked } from "../../../core/schemas/validation.js";
import { type Chain, ChainSet } from "../../../rule-engine/chain.js";
import { DEFAULT_ROOT_CHAIN } from "../../../rule-engine/default-chain.js";
import { compileChain, type Workshop } from "../../../rule-engine/load/compile.js";
import { differences } from "../../../rule-engine/offline/compare.js";
import { simulate } from "../../../rule-engine/offline/simulate.js";
import { type TestCase, testFile } from "../../../rule-engine/offline/test-file.js";
import { BUILT_IN_ID, reservedId } from "../../../services/rules/chains/definition.js";
import { printable } from "../../output.js";
import { localWorkshop, readBytes, readLocalChain, withStandIns } from "./files.js";

async function loadTests(path: string, workshop: Workshop): Promise<{ chains: ChainSet; tests: TestCase[] }> {
  const notes: string[] = [];
  const document = await readDocument(await readBytes(path), notes);
  for (const note of notes) console.log(printable(`${path}: warning: ${note}`));
  const { chain, subChains, secrets, tests } = checked(testFile, document, "This is not a rule test");
  const compiled: Chain[] = [];
  for (const name of [chain, ...subChains]) {
    try {
      const source = await readLocalChain(resolve(dirname(path), name));
      if (source.definition.ruleChain.id === BUILT_IN_ID) throw reservedId();
      compiled.push(await compileChain(source, withStandIns(source, secrets), workshop));
    } catch (error) {
      throw invalid(`${name}: ${messageOf(error)}`);
    }
  }
  const builtIn = await compileChain({ tenantId: NULL_UUID, definition: DEFAULT_ROOT_CHAIN }, {}, workshop);
  return { chains: new ChainSet(compiled, compiled[0], builtIn), tests };
}

export async function runTests(paths: string[]): Promise<void> {
  const { workshop, hooks } = await localWorkshop();
  const totals = { passed: 0, failed: 0 };
  const report = (name: string, problems: string[]): void => {
    totals[problems.length === 0 ? "passed" : "failed"]++;
    console.log(printable(`${problems.length === 0 ? "ok  " : "FAIL"} ${name}`));
    for (const problem of problems) console.log(printable(`       ${problem}`));
  };
  for (const path of paths) {
    try {
      const { chains, tests } = await loadTests(path, workshop);
      for (const test of tests) {
        let lines: string[] = [];
        const problems = await simulate(test, chains, hooks).then(
          (observed) => {
            lines = observed.console;
            return differences(test.expect, observed);
          },
          (error: unknown) => [messageOf(error)],
        );
        report(`${path}: ${test.name}`, problems);
        for (const line of lines) console.log(printable(`       console of ${line}`));
      }
    } catch (error) {
      report(path, [messageOf(error)]);
    }
  }
  console.log(`${totals.passed} passed, ${totals.failed} failed`);
  if (totals.failed > 0) process.exitCode = 1;
}
