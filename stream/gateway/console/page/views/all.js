// Every view, by its name in the address.

import { AccountView } from "./account.js";
import { CallsView } from "./calls.js";
import { MarketView } from "./market.js";
import { NoticeView } from "./notice.js";
import { RejectsView } from "./rejects.js";
import { StatementView } from "./statement.js";
import { StressView } from "./stress.js";

export const VIEWS = {
  calls: CallsView,
  stress: StressView,
  market: MarketView,
  rejects: RejectsView,
  statement: StatementView,
  account: AccountView,
  notice: NoticeView,
};
