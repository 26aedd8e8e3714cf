/** What `tandem status` finds wrong on this node: `{ health, code, summary, advice }`. */
export const findingsOf = async (node) => (await node.command('tandem-overview')).findings;

/** Waits until the node reports a finding with this code, and gives it. */
export const untilFinding = (node, wanted) =>
  node.program.until(`${node.name} reports ${wanted}`, async () => {
    const findings = await findingsOf(node);
    const finding = findings.find(({ code }) => code === wanted);
    if (!finding) throw new Error(`it reports ${JSON.stringify(findings)}`);
    return finding;
  });

export const untilNoFindings = (node) =>
  node.program.until(`${node.name} finds nothing wrong`, async () => {
    const findings = await findingsOf(node);
    if (findings.length > 0) throw new Error(`it reports ${JSON.stringify(findings)}`);
    return true;
  });
