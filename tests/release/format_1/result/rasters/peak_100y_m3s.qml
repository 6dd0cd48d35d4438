<!DOCTYPE qgis>
<qgis version="3.22.0" labelsEnabled="0">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" alphaBand="-1" band="1" opacity="1" classificationMin="0.08864330264656207" classificationMax="11.21674769969055">
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" clip="0" minimumValue="0.08864330264656207" maximumValue="11.21674769969055">
          <item value="0.08864330264656207" label="0.0886 m³/s" color="#4a9fdc" alpha="255" />
          <item value="0.4450269065560737" label="0.445 m³/s" color="#2457b0" alpha="255" />
          <item value="2.234223473695781" label="2.23 m³/s" color="#7a2aa0" alpha="255" />
          <item value="11.21674769969055" label="11.2 m³/s" color="#c0136b" alpha="255" />
          <rampLegendSettings useContinuousLegend="0" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
    <rasterresampler />
  </pipe>
</qgis>