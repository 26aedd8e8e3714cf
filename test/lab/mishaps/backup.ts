import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** A copy of a node's data directory, and of the lease file of the server beside it. */
export class Backup {
  constructor(node) {
    this.directory = node.config['data-directory'];
    this.copy = node.host.path('backup');
    cpSync(this.directory, this.copy, { recursive: true });
    this.leaseFile = node.server && { path: node.server.leaseFile, bytes: readFileSync(node.server.leaseFile) };
  }

  /** As new files. */
  restore() {
    rmSync(this.directory, { recursive: true });
    cpSync(this.copy, this.directory, { recursive: true });
    this.#restoreLeaseFile();
  }

  /** Into the files that are there. As after the return to a snapshot, nothing about them shows it. */
  restoreInPlace() {
    for (const name of readdirSync(this.copy, { recursive: true })) {
      const source = join(this.copy, name);
      if (statSync(source).isFile()) writeFileSync(join(this.directory, name), readFileSync(source));
    }
    this.#restoreLeaseFile();
  }

  #restoreLeaseFile() {
    if (this.leaseFile) writeFileSync(this.leaseFile.path, this.leaseFile.bytes);
  }
}
