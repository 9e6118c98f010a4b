# What must be true of a book's inputs. `physicalType` is how a column's text is read.
#
# A rule's implementation takes one of three forms:
#   where, reason   a row for which `where` is true goes to quarantine, under the first rule that it breaks
#   query           gives a `finding` and an `amount` for each breach, from the rows that were accepted
#   step            the step that measures it, because it needs more than the rows
# `needs` names the columns without which a rule does not apply. Rules may also use the columns that
# ingest/views.py derives, such as `dated`, `starts`, `claim` and `money`, and the macros in ingest/macros.py.
apiVersion: v3.2.0
kind: DataContract
id: reserveflow-inputs
name: Claims, exposure and exchange rates
version: 1.0.0
status: active
schema:
  - name: transactions
    dataGranularityDescription: One row per movement on a claim, or one per claim.
    properties:
      - &accident_date {name: accident_date, logicalType: date, physicalType: period, required: true}
      - {name: transaction_date, logicalType: date, physicalType: period, required: true}
      - &paid {name: paid, logicalType: number, physicalType: amount, required: true}
      - &claim_id {name: claim_id, logicalType: string, physicalType: text}
      - {name: transaction_id, logicalType: string, physicalType: text}
      - &report_date {name: report_date, logicalType: date, physicalType: period}
      - &policy_date {name: policy_date, logicalType: date, physicalType: period}
      - {name: close_date, logicalType: date, physicalType: period}
      - &recovery {name: recovery, logicalType: number, physicalType: amount}
      - {name: case_change, logicalType: number, physicalType: amount}
      - &case_balance {name: case_balance, logicalType: number, physicalType: amount}
      - &currency {name: currency, logicalType: string, physicalType: text}
    quality:
      - &error
        name: unreadable_row
        description: Every row has the header's columns.
        severity: error
        dimension: conformity
        type: custom
        engine: reserveflow
        implementation: {where: unreadable_kind = 'row', reason: unreadable}
      - &unreadable_date
        <<: *error
        name: unreadable_date
        description: Every date can be read.
        implementation: {where: unreadable_kind = 'date', reason: unreadable}
      - &unreadable_amount
        <<: *error
        name: unreadable_amount
        description: Every amount can be read.
        implementation: {where: unreadable_kind = 'amount', reason: unreadable}
      - &missing_value
        <<: *error
        name: missing_value
        description: No required value is blank.
        dimension: completeness
        implementation: {where: missing IS NOT NULL, reason: missing}
      - &implausible_year
        <<: *error
        name: implausible_year
        description: Every date is after 1900 and at most 30 years after the valuation.
        implementation:
          where: NOT (plausible(first_date) AND plausible(last_date))
          reason: format('The year of {} is not plausible.', if(plausible(first_date), last_date, first_date))
      - <<: *error
        name: transaction_before_accident
        description: No transaction is dated before its accident.
        dimension: consistency
        implementation:
          where: transaction_date < accident_date
          reason: >-
            format('The transaction on {} is before its accident on {}.', transaction_date, accident_date)
      - &report_before_accident
        <<: *error
        name: report_before_accident
        description: No claim is reported before its accident.
        dimension: consistency
        implementation:
          needs: [report_date]
          where: report_date < accident_date
          reason: format('The report on {} is before its accident on {}.', report_date, accident_date)
      - <<: *error
        name: before_origin
        description: On the underwriting basis, nothing happens to a claim before its policy starts.
        dimension: consistency
        implementation:
          needs: [policy_date]
          where: least(dated, report_date) < starts
          reason: format('The row is dated {}, before its policy on {}.', least(dated, report_date), starts)
      - <<: *error
        name: repeated_transaction_id
        description: No transaction id is used twice in a source. Its earliest row is kept.
        dimension: uniqueness
        implementation:
          needs: [transaction_id]
          where: repeated
          reason: format('The transaction id "{}" is used by an earlier row.', transaction_id)
      - &mixed_currencies
        <<: *error
        name: mixed_currencies
        description: Every amount is in the book's currency, or the book has a table of rates.
        dimension: consistency
        implementation:
          needs: [currency]
          where: currency <> sole_currency()
          reason: format('The currency is {}, and the book''s is {}.', currency, sole_currency())
          remedy: To convert amounts, give `currency.reporting` and `currency.rates`.
      - &warning
        name: identical_rows
        description: No row repeats another in every column that is read.
        severity: warning
        dimension: uniqueness
        type: custom
        engine: reserveflow
        implementation:
          remedy: Every copy is counted. Remove those that are not real.
          query: |
            WITH unidentified AS NOT MATERIALIZED (
                FROM transactions WHERE dated <= valuation() AND transaction_id IS NULL
            )
            SELECT format('{} repeats another row.', place(source, source_file, source_line)) AS finding,
                   money AS amount
            FROM unidentified
            WHERE hash(content) IN (SELECT hash(content) FROM unidentified GROUP BY ALL HAVING count(*) > 1)
            QUALIFY row_number() OVER (PARTITION BY content ORDER BY source, row_id) > 1
      - <<: *warning
        name: negative_case_balance
        description: No claim's case reserve is below zero at the valuation.
        dimension: accuracy
        implementation:
          needs: [case, claim]
          query: |
            SELECT format('Claim {} has a case reserve of {:,.2f}.', claim, balance::DOUBLE) AS finding,
                   balance AS amount
            FROM claims WHERE balance < -0.005
      - <<: *warning
        name: accident_date_changes
        description: Every row of a claim has the same accident date.
        dimension: consistency
        implementation:
          needs: [claim]
          remedy: Each row counts under its own date. If these are different claims, set `reused_claim_ids`.
          query: |
            SELECT format('Claim {} has accident dates {} and {}.', claim, first_accident, last_accident)
                       AS finding,
                   paid AS amount
            FROM claims WHERE first_accident <> last_accident
      - <<: *warning
        name: segment_changes
        description: Every row of a claim is in the same segment.
        dimension: consistency
        implementation:
          needs: [claim]
          remedy: Each row counts in its own segment. If these are different claims, set `reused_claim_ids`.
          query: |
            SELECT format('Claim {} is in more than one segment.', claim) AS finding, paid AS amount
            FROM claims WHERE changes_segment
      - <<: *warning
        name: balance_order_unclear
        description: Where a claim has two case balances on one day, transaction ids say which is the later.
        dimension: consistency
        implementation:
          needs: [running_balance]
          remedy: The one further down the file is taken as the later. Give a `transaction_id` that ascends.
          query: |
            SELECT format('Claim {} has different balances on {}.', claim, dated) AS finding,
                   max(case_balance) - min(case_balance) AS amount
            FROM transactions WHERE dated <= valuation() AND case_balance IS NOT NULL
            GROUP BY claim, currency, dated, sequence HAVING min(case_balance) <> max(case_balance)
      - <<: *warning
        name: rows_without_claim
        description: Every row belongs to a claim.
        dimension: completeness
        implementation:
          needs: [claim]
          remedy: Their money is in the triangles, and they add nothing to the counts.
          query: |
            SELECT format('{} has no claim id.', place(source, source_file, source_line)) AS finding,
                   money AS amount
            FROM transactions WHERE dated <= valuation() AND claim IS NULL
      - <<: *warning
        name: closed_before_accident
        description: No claim closes before its accident.
        dimension: consistency
        implementation:
          needs: [close_date]
          remedy: Such a date is ignored.
          query: |
            SELECT format('{} closes on {}, before its accident.',
                          place(source, source_file, source_line), close_date) AS finding,
                   money AS amount
            FROM transactions WHERE dated <= valuation() AND close_date < accident_date
      - <<: *warning
        name: negative_recoveries
        description: Recoveries, which are positive when money comes back, do not sum to less than zero.
        dimension: accuracy
        implementation:
          needs: [recovery]
          remedy: They are subtracted from paid, so a negative one raises it. Check the column's sign.
          query: |
            SELECT format('The recoveries sum to {:,.2f}.', sum(recovery)::DOUBLE) AS finding,
                   sum(recovery) AS amount
            FROM transactions WHERE dated <= valuation() GROUP BY source HAVING sum(recovery) < 0

  - name: snapshots
    dataGranularityDescription: One row per claim, or part of one, at each evaluation, with amounts to date.
    properties:
      - *accident_date
      - {name: evaluation_date, logicalType: date, physicalType: period, required: true}
      - *paid
      - *claim_id
      - *report_date
      - *policy_date
      - {name: status, logicalType: string, physicalType: text}
      - *recovery
      - *case_balance
      - &incurred {name: incurred, logicalType: number, physicalType: amount}
      - *currency
    quality:
      - *error
      - *unreadable_date
      - *unreadable_amount
      - *missing_value
      - *implausible_year
      - <<: *error
        name: evaluation_before_accident
        description: No claim is evaluated before its accident, or before the date that gives its origin.
        dimension: consistency
        implementation:
          where: dated < greatest(accident_date, starts)
          reason: >-
            format('The evaluation on {} is before its claim, of {}.', dated, greatest(accident_date, starts))
      - *report_before_accident
      - *mixed_currencies
      - <<: *warning
        implementation:
          remedy: Every copy is counted. Remove those that are not real.
          query: |
            SELECT format('{} repeats another row.', place(source, source_file, source_line)) AS finding,
                   money AS amount
            FROM snapshots WHERE dated <= valuation()
            QUALIFY row_number() OVER (PARTITION BY content ORDER BY source, row_id) > 1
      - <<: *warning
        name: negative_case_balance
        description: No claim's case reserve is below zero at the valuation.
        dimension: accuracy
        implementation:
          needs: [case]
          remedy: Check that `incurred` includes what was paid; a reserve alone is `case_balance`.
          query: |
            SELECT format('{} has a case reserve of {:,.2f}.',
                          place(source, source_file, source_line), outstanding::DOUBLE) AS finding,
                   outstanding AS amount
            FROM snapshots WHERE month_of(dated) = month_of(valuation()) AND outstanding < -0.005
      - <<: *warning
        name: incurred_disagrees
        description: Where both are given, incurred is paid plus the case balance.
        dimension: consistency
        implementation:
          needs: [incurred, case_balance]
          remedy: The case balance is used.
          query: |
            SELECT format('{}: incurred is not paid plus the case balance.',
                          place(source, source_file, source_line)) AS finding,
                   incurred - paid - case_balance AS amount
            FROM snapshots WHERE dated <= valuation() AND abs(incurred - paid - case_balance) > 0.015
      - <<: *warning
        name: claim_changes
        description: A claim id has the same accident date and segment wherever it appears.
        dimension: consistency
        implementation:
          needs: [claim_id]
          remedy: Each row counts under its own date and segment.
          query: |
            SELECT format('Claim {} has more than one accident date or segment.', claim) AS finding,
                   NULL::DOUBLE AS amount
            FROM snapshots WHERE dated <= valuation() AND claim_id IS NOT NULL
            GROUP BY claim HAVING min(accident_date) <> max(accident_date) OR min(segment) <> max(segment)
      - <<: *warning
        name: vanished_claims
        description: A claim that is in one snapshot is in the next.
        dimension: completeness
        implementation:
          needs: [claim_id]
          remedy: "Its case reserve ends there. `vanished_claims` says whether what it paid is kept (`closed`, the default) or reversed (`removed`)."
          query: |
            SELECT format('Claim {} is missing at {}.', claim, min(next_evaluation)) AS finding,
                   sum(paid) AS amount
            FROM holdings
            WHERE claim_id IS NOT NULL AND coalesce(next_seen > next_evaluation, next_evaluation IS NOT NULL)
            GROUP BY claim, dated
      - <<: *warning
        name: unknown_status
        description: Every status is a word for open or for closed.
        dimension: conformity
        implementation:
          needs: [status]
          remedy: Such claims count as open.
          query: |
            SELECT format('The status "{}" is neither open nor closed.', status) AS finding,
                   NULL::DOUBLE AS amount
            FROM snapshots WHERE dated <= valuation() AND NOT (says_open(status) OR says_closed(status))
            GROUP BY status

  - name: triangle
    dataGranularityDescription: One row per origin and age.
    properties:
      - &origin {name: origin, logicalType: date, physicalType: period, required: true}
      - {name: age, logicalType: number, physicalType: number}
      - {name: evaluation_date, logicalType: date, physicalType: period}
      - {name: paid, logicalType: number, physicalType: amount}
      - *incurred
      - {name: reported_count, logicalType: number, physicalType: amount}
      - {name: closed_count, logicalType: number, physicalType: amount}
      - *currency
    quality:
      - *error
      - *unreadable_date
      - *unreadable_amount
      - *missing_value
      - <<: *error
        name: impossible_age
        description: Every age is a whole number of months, from 1 to 3,600.
        implementation:
          needs: [age]
          where: age IS NOT NULL AND dated IS NULL
          reason: format('The age {} is not a whole number of months from 1 to 3,600.', age)
      - <<: *implausible_year
        description: Every origin is after 1900 and at most 30 years after the valuation.
      - <<: *error
        name: evaluation_before_origin
        description: No cell is evaluated before its origin starts.
        dimension: consistency
        implementation:
          where: dated < starts
          reason: format('The evaluation on {} is before its origin on {}.', dated, starts)
      - *mixed_currencies
      - <<: *error
        name: repeated_cell
        description: No cell is given twice.
        dimension: uniqueness
        implementation:
          remedy: If the rows belong to different triangles, name the column that says so under `segments`.
          query: |
            SELECT format('{}: the cell of {}, origin {}, at {} is given {} times.',
                          max(place(source, source_file, source_line)), segment, min(starts), max(dated),
                          count(*)) AS finding,
                   sum(money) AS amount
            FROM triangle WHERE dated <= valuation()
            GROUP BY segment, currency, month_of(starts), month_of(dated)
            HAVING greatest(count(paid), count(incurred), count(reported_count), count(closed_count)) > 1
      - <<: *error
        name: currency_stops
        description: Once an origin has an amount to date in a currency, each later cell has one too.
        dimension: completeness
        implementation:
          needs: [currency]
          remedy: Repeat the amount where nothing moved.
          query: |
            WITH cells AS (FROM triangle WHERE cumulative AND dated <= valuation() AND currency IS NOT NULL)
            SELECT DISTINCT format('The cell of {}, origin {}, at {} has no {}.', segment, starts, dated,
                                   code) AS finding,
                   NULL::DOUBLE AS amount
            FROM (SELECT segment, starts, dated, list(currency) AS present FROM cells GROUP BY ALL)
            JOIN (SELECT segment, starts, currency AS code, min(dated) AS since FROM cells GROUP BY ALL)
                USING (segment, starts)
            WHERE dated > since AND NOT list_contains(present, code)

  - name: exposure
    dataGranularityDescription: One row per origin, or per part of one.
    properties:
      - *origin
      - {name: premium, logicalType: number, physicalType: amount}
      - {name: exposure, logicalType: number, physicalType: amount}
      - {name: prior_ultimate, logicalType: number, physicalType: amount}
      - {name: prior_loss_ratio, logicalType: number, physicalType: number}
      - {name: prior_count, logicalType: number, physicalType: amount}
      - *currency
    quality:
      - *error
      - *unreadable_date
      - *unreadable_amount
      - *missing_value
      - *implausible_year
      - <<: *error
        name: implausible_loss_ratio
        description: Every prior loss ratio is between 0 and 10.
        implementation:
          needs: [prior_loss_ratio]
          where: prior_loss_ratio NOT BETWEEN 0 AND 10
          reason: format('The prior loss ratio is {}. Write 70% as 0.7.', prior_loss_ratio)
      - *mixed_currencies
      - <<: *warning
        implementation:
          remedy: Every copy is summed. Remove those that are not real.
          query: |
            SELECT format('{} repeats another row.', place(source, source_file, source_line)) AS finding,
                   money AS amount
            FROM exposure WHERE dated <= valuation()
            QUALIFY row_number() OVER (PARTITION BY content ORDER BY row_id) > 1

  - name: rates
    dataGranularityDescription: One row per currency and date.
    properties:
      - {<<: *currency, required: true}
      - {name: date, logicalType: date, physicalType: period, required: true}
      - {name: rate, logicalType: number, physicalType: number, required: true}
    quality:
      - *error
      - *unreadable_date
      - *unreadable_amount
      - *missing_value
      - *implausible_year
      - <<: *error
        name: impossible_rate
        description: Every rate is above zero, and the reporting currency's is 1.
        implementation:
          where: rate <= 0 OR (currency = reporting_currency() AND rate <> 1)
          reason: format('One {} cannot buy {} {}.', currency, rate, reporting_currency())
      - <<: *error
        name: conflicting_rates
        description: A currency has one rate on a date.
        dimension: uniqueness
        implementation:
          query: |
            SELECT format('{} has the rates {} and {} on {}.', currency, min(rate), max(rate), dated)
                       AS finding,
                   NULL::DOUBLE AS amount
            FROM rates WHERE dated <= valuation() GROUP BY currency, dated HAVING min(rate) <> max(rate)
      - <<: *warning
        name: stale_rate
        description: Every rate in use is within `quality.max_staleness_days` of the valuation.
        dimension: timeliness
        implementation:
          query: |
            SELECT format('The latest rate for {} is of {}.', currency, quoted_on) AS finding,
                   NULL::DOUBLE AS amount
            FROM exchange WHERE valuation() - quoted_on > max_staleness_days()

  - name: book
    dataGranularityDescription: The sources and the triangles, taken together.
    quality:
      - <<: *warning
        name: stale_extract
        description: The newest claims row is within `quality.max_staleness_days` of the valuation.
        dimension: timeliness
        implementation:
          step: validate
          remedy: Refresh the extract, or raise `quality.max_staleness_days`.
      - <<: *warning
        name: extract_cut_short
        description: No ledger falls silent before the valuation for longer than its last year explains.
        dimension: timeliness
        implementation:
          step: validate
          remedy: The month looks incomplete, and its figures would be wrong. Refresh the extract.
      - <<: *warning
        name: stale_source
        description: In a book of several sources, each one has rows as recent as that.
        dimension: timeliness
        implementation: {step: validate, remedy: That is expected only of a source that is no longer fed.}
      - <<: *warning
        name: sources_differ
        description: The sources of claims all have case reserves, or none has.
        dimension: completeness
        implementation: {step: validate, remedy: Its case reserves count as zero in a segment that it shares.}
      - <<: *warning
        name: opening_balances
        description: No rows were taken for opening balances on the evidence of their size alone.
        dimension: accuracy
        implementation: {step: validate, remedy: Set `opening_balances` to confirm or deny it.}
      - <<: *error
        name: rows_reconcile
        description: Every row read is in the triangles or is accounted for elsewhere.
        dimension: completeness
        implementation: {step: reconcile}
      - <<: *error
        name: money_reconciles
        description: Each segment's triangles hold, to the cent, the money of the rows that went into them.
        dimension: accuracy
        implementation: {step: reconcile}
      - <<: *warning
        name: origins_without_premium
        description: Where premium is given, every origin has some.
        dimension: completeness
        implementation: {step: reconcile, remedy: Methods that need premium have no estimate there.}
      - <<: *warning
        name: premium_incomplete
        description: Where premium is given by part of an origin, each origin that has ended has every part.
        dimension: completeness
        implementation: {step: reconcile, remedy: The rest count as zero. Give a row of 0 where that is so.}
      - <<: *warning
        name: premium_without_claims
        description: All premium in the window belongs to an origin of a triangle.
        dimension: coverage
        implementation:
          step: reconcile
          remedy: Nothing is reserved for it. In a ledger, `calendar.first_origin` takes such origins in.
      - <<: *warning
        name: open_premium_unusual
        description: The open origin's premium, for its whole period, is near that of the origin before.
        dimension: accuracy
        implementation: {step: reconcile, remedy: Check `exposure.to_date`.}
      - <<: *warning
        name: case_outside_window
        description: No case reserve is open on an origin outside the window.
        dimension: coverage
        implementation: {step: reconcile, remedy: They are not in the booked reserves.}
      - <<: *warning
        name: implausible_basis
        description: A triangle's cells look cumulative or incremental, as declared.
        dimension: accuracy
        implementation: {step: reconcile, remedy: Check `cumulative`.}
      - <<: *warning
        name: similar_segments
        description: No segment is spelt with other case or spaces in another source.
        dimension: consistency
        implementation: {step: reconcile, remedy: They are reserved apart. Mend the data if they are one.}
      - <<: *warning
        name: late_start
        description: The ledger holds the whole history of every origin.
        dimension: coverage
        implementation: {step: reconcile}
