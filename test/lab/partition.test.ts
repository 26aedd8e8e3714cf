import { test } from './harness/fixture.js';
import { inBothModes } from './harness/index.js';
import { partitionScenario } from './scenarios/partition.js';

test.concurrent.for(inBothModes('embedded', 'kea'))(
  'partners cut from each other serve everyone and give no address twice: $kind, $mode',
  (options, { lab }) => partitionScenario(lab, options),
);
