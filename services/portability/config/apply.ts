import { isDeepStrictEqual } from "node:util";
import type { ApplyReport, FieldChange, ItemChange } from "../../../core/contracts/portability.js";
import { invalid, messageOf, quoted } from "../../../core/errors.js";
import { lockConfiguration } from "../../accounts/tenants/configuration-lock.js";
import type { User } from "../../accounts/users/users.js";
import { leavesOf } from "./documents.js";
import type { Document } from "./kind.js";
import { KINDS } from "./kinds/index.js";
import { type GivenItem, inFile, planSteps, type Step, wantedFor } from "./plan.js";
import { References } from "./references.js";
import { secretsOf } from "./secrets.js";
import { type ConfigParts, inWorkspace, type Workspace } from "./workspace.js";

export interface ApplyRequest {
  items: GivenItem[];
  variables: Record<string, string>;
  dryRun: boolean;
}

class DryRunOver extends Error {
  constructor(readonly report: ApplyReport) {
    super();
  }
}

/** Makes the stored things equal to the given ones, or changes nothing. */
export async function applyConfig(
  services: ConfigParts,
  user: User,
  request: ApplyRequest,
): Promise<ApplyReport> {
  const report = await store(services, user, request);
  for (const kind of request.dryRun ? [] : KINDS) {
    const names = report.changes.filter((change) => change.kind === kind.folder).map(({ name }) => name);
    if (names.length === 0 || !kind.settle) continue;
    // It has been stored, so the caller must not be told of a failure.
    const problems = await kind
      .settle(services, user.tenantId, names)
      .catch((error: unknown) => [messageOf(error)]);
    report.warnings.push(...problems.map((problem) => `${kind.folder}: ${problem}`));
  }
  return report;
}

/** A dry run does the same, and rolls back. */
function store(services: ConfigParts, user: User, request: ApplyRequest): Promise<ApplyReport> {
  return inWorkspace(services, user, async (workspace) => {
    await lockConfiguration(workspace.database, user.tenantId);
    const report = await new Application(workspace).run(
      await planSteps(workspace, request.items, request.variables),
    );
    if (request.dryRun) throw new DryRunOver(report);
    return report;
  }).catch((error: unknown) => {
    if (error instanceof DryRunOver) return error.report;
    throw error;
  });
}

class Application {
  private readonly references: References;
  private readonly changes: ItemChange[] = [];
  private readonly warnings = new Map<Step, string[]>();
  private readonly roleHolders = new Map<string, Step>();
  /** Written before all that they name existed. */
  private readonly unfinished: Step[] = [];

  constructor(private readonly workspace: Workspace) {
    this.references = new References(workspace);
  }

  async run(steps: Step[]): Promise<ApplyReport> {
    for (const [index, step] of steps.entries()) {
      if (step.kind !== steps[index - 1]?.kind) await this.references.load();
      await inFile(step.file, () => this.begin(step));
    }
    if (this.unfinished.length > 0) await this.references.load();
    for (const step of this.unfinished) await inFile(step.file, () => this.finish(step));
    return {
      changes: this.changes,
      unchanged: steps.length - this.changes.length,
      warnings: steps.flatMap((step) =>
        [...step.warnings, ...(this.warnings.get(step) ?? [])].map((warning) => `${step.file}: ${warning}`),
      ),
    };
  }

  private async begin(step: Step): Promise<void> {
    const { kind, name, before } = step;
    const { resolved, missing } = this.references.resolve(step.document);
    const { given, wanted } = wantedFor(step, resolved);
    this.claimRole(step, given);
    step.warnings.push(...(kind.warnOfDropped?.(resolved) ?? []));
    if (isDeepStrictEqual(wanted, before)) return;
    const fields = before ? this.fieldChanges(step, wanted) : [];
    this.changes.push({ kind: kind.folder, name, action: before ? "update" : "create", fields });
    const warnings = await this.write(step, wanted);
    if (missing.length > 0 || (kind.linksToOwnKind && warnings.length > 0)) this.unfinished.push(step);
  }

  private async finish(step: Step): Promise<void> {
    const { resolved, missing } = this.references.resolve(step.document);
    if (missing[0]) throw invalid(`There is no ${missing[0].word} ${quoted(missing[0].text)}.`);
    await this.write(step, wantedFor(step, resolved).wanted);
  }

  private async write(step: Step, wanted: Document): Promise<string[]> {
    const { kind, before, kept } = step;
    const note = (text: string): void => void step.warnings.push(text);
    const warnings =
      (await kind.write(wanted, { workspace: this.workspace, before, keptSecrets: kept, note })) ?? [];
    this.warnings.set(step, warnings);
    return warnings;
  }

  private claimRole(step: Step, given: Document): void {
    const role = step.kind.soleRole?.(given);
    if (!role) return;
    const holder = this.roleHolders.get(role);
    if (holder) throw invalid(`${holder.file} is already ${role}.`);
    this.roleHolders.set(role, step);
  }

  private fieldChanges({ kind, before, hidden }: Step, wanted: Document): FieldChange[] {
    const [old, current] = [leavesOf(before), leavesOf(wanted)];
    const secret = new Set([...hidden, ...secretsOf(kind, before).keys(), ...secretsOf(kind, wanted).keys()]);
    return [...new Set([...old.keys(), ...current.keys()])]
      .filter((path) => !isDeepStrictEqual(old.get(path), current.get(path)))
      .map((path) =>
        secret.has(path)
          ? { path, isSecret: true }
          : {
              path,
              before: this.references.named(old.get(path)),
              after: this.references.named(current.get(path)),
            },
      );
  }
}
