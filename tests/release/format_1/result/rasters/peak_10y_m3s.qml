<!DOCTYPE qgis>
<qgis version="3.22.0" labelsEnabled="0">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" alphaBand="-1" band="1" opacity="1" classificationMin="0.03349464007892234" classificationMax="4.440955457806866">
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" clip="0" minimumValue="0.03349464007892234" maximumValue="4.440955457806866">
          <item value="0.03349464007892234" label="0.0335 m³/s" color="#4a9fdc" alpha="255" />
          <item value="0.17079520845447077" label="0.171 m³/s" color="#2457b0" alpha="255" />
          <item value="0.8709155602887935" label="0.871 m³/s" color="#7a2aa0" alpha="255" />
          <item value="4.440955457806866" label="4.44 m³/s" color="#c0136b" alpha="255" />
          <rampLegendSettings useContinuousLegend="0" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
    <rasterresampler />
  </pipe>
</qgis>