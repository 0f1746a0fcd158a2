"""The thresholds by which pvalue="auto" chooses between a limit and a bootstrap.

"The study" is that of docs/evidence.md. It measures the level with all of these in force, so it
shows that they suffice, and not that each is the best. Rerun it after changing one. A value that
no measurement singles out is marked as a judgement.
"""

# Which p-values a rough limit can settle

#: Above this, a roughly right limit is no rejection by any reckoning. A judgement: three times
#: the level. With it, the study's tests reject 3.2% to 7.0% of true models at 5%.
NEAR_REJECTION = 0.15
#: The same for a model's one p-value in a report, which gives a verdict and no more. A judgement.
NEAR_VERDICT = 0.075
#: Below this it is a rejection, which is all that a report asks. A judgement; with it, the study's
#: verdicts reject 3.4% to 5.4%.
CLEAR_REJECTION = 1e-4
#: The same for the checks of `diagnose`, which reach further into their limits' tails. A
#: judgement; with it, the study's diagnoses reject 3.4% to 6.2%.
BEYOND_DOUBT = 1e-6

# What a report spends on one bootstrap. Fewer replicates cost a little power, and no validity.

#: The rows in all the replicates of a test, and of one that can't change the verdict. Judgements:
#: the first takes about half a second, and the second about as long as the fit and its tests.
ROWS_IN_A_REPORT, ROWS_ON_THE_SIDE = 60_000, 6_000
#: What a row counts for, by the number of the family's free parameters. Beside a Weibull's, a
#: replicate of `gengamma` took about 8 times as long on the real studies, and one of `genf` 25.
ROW_COSTS = (1, 1, 1, 8, 25)

# Too few events for any statistic

#: For a likelihood with a kink, and for three or more parameters. Both are judgements, which the
#: study's `classic` designs bear out from n = 20.
EVENTS_FOR_A_KINK = 60
EVENTS_FOR_THREE_PARAMETERS = 30

# Tests with cells

#: The least that a cell must expect. With censoring, a group's late cells rest on the few who are
#: still at risk, and need more. Judgements; with them `nrr` rejects 3.2% to 6.3% in 260 designs.
EXPECTED_IN_A_CELL = 2
EXPECTED_IN_A_CENSORED_GROUP = 6

# The smooth test, which with these rejects 3.6% to 6.7% in 196 designs

#: A judgement.
EVENTS_FOR_SMOOTH = 60
#: The noise in its polynomials over the variance that the scores leave them, at which its limit is
#: rough, and at which it is useless, as for an uncensored log-logistic. The values are judgements.
ROUGH_NOISE, RUINOUS_NOISE = 1.5, 15

# Likelihood ratios

#: For each parameter, where intervals or truncation blur the events. The limit held from here in
#: the study's `intervals` designs.
SHARP_EVENTS_PER_PARAMETER = 12
#: What the scores of this many parameters leave to test lies in the tails, so each needs this many
#: events. Judgements; with them, the flexible families hold their level.
MANY_PARAMETERS, EVENTS_FOR_EACH_OF_MANY = 4, 40
#: For each parameter of a model with a time-varying effect. With 34, the limit rejected 7.8% of 900
#: samples from a lognormal, and with 28, 7.0% from a spline. That this many suffice is a judgement.
EVENTS_FOR_EACH_WITH_TVC = 50

# The checks of diagnose

#: The limit held in the study from this many events for each parameter, and in each level of a
#: factor. With three events in a level, it rejected 10% of true models.
EVENTS_PER_PARAMETER, EVENTS_PER_LEVEL = 8, 12

# Families near a point where the limits fail. docs/evidence.md has their levels.

#: A share whose logit has a larger standard error lies within two of its own from a bound. That it
#: also serves for the logarithm of a positive parameter is a judgement.
LOOSE = 0.5
#: The same beside an estimated threshold, where the limit comes slowly: by it, a lognormal's `nrr`
#: rejected 1.6% of samples of 100 at 5%, and with this rule 5.7%.
LOOSE_BESIDE_A_THRESHOLD = 0.1
#: Where the mass within a distance of an estimated end grows as at most this power of it, the
#: information about the end is infinite. This is theory. For `gev` and `gpd` the power is
#: -1 / shape, and it is a judgement to doubt a shape within one standard error of that.
IRREGULAR_POWER = 2

# Rounding that wasn't declared. The values are judgements, with which the study's `rounding`
# designs reject 0.4% to 4.8%. Coarse rounding always takes the bootstrap.

#: The share that ties add to the variance of a count, from which rounding is coarse: for ties of
#: more than `LARGE_TIE` values, and for smaller ones. Then the share from which it is slight.
LARGE_TIE = 4
COARSE_LARGE_TIES, COARSE_SMALL_TIES, SLIGHT_TIES = 0.06, 0.2, 0.02
#: Rounding also counts if the square of the number of lifetimes in each of the first units passes
#: both the first of a pair, and the events over the second.
COARSE_EARLY, SLIGHT_EARLY = (6, 60), (4, 200)
#: The p-values whose verdict slight rounding could change.
TIPPABLE = (0.004, 0.1)
